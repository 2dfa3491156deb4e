"""Parameters, densities, optimisation and standard errors. Nothing here knows about fish."""
