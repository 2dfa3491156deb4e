"""The splitnose rockfish of Lee (2017), for examples/growth_index_risk.py."""
