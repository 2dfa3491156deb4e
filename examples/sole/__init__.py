"""The parts of `rock_sole.py`: data, models, tables and figures after Punt and others (2021)."""
