"""The hindcast: dynamics, predicted data, likelihoods, simulation and fitting."""
