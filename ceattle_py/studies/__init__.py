"""Anything that refits many times: diagnostics, comparisons and sensitivities. All go through one runner."""
