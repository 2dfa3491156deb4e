"""The equations, each usable alone on numpy or JAX arrays, and the small objects that hold their parameters."""
