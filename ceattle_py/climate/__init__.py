"""Ocean-model files to annual indices and scenario ensembles. Knows nothing about fish."""
