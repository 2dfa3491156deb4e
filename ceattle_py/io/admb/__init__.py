"""The input files of the ADMB CEATTLE program."""
