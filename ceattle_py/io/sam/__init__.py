"""The input files of SAM (Nielsen and Berg 2014): Lowestoft tables, and the settings in model.cfg."""
