"""What builds the site and writes its reference. None of it is installed with the package."""
