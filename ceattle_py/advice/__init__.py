"""Projections of a fitted model, and the reference points and catch limits that come from them."""
