"""The settings and the simulated data of examples/king_crab.py."""
