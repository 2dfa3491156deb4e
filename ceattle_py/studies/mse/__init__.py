"""Management strategy evaluation: a true system, sampled, assessed and fished year by year."""
