"""Every check of an input. Each file is named for what it checks."""
