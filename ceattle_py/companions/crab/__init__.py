"""A crab stock under ocean acidification: the pre-recruit and post-recruit models of Punt and others (2014)."""
