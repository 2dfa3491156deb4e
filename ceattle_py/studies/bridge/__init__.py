"""The bridge: why the advice of two fits differs, in steps that add up."""
