"""The data, models, summaries and figures of examples/summer_flounder.py."""
