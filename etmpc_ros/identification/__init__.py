"""From data and a prior to the set of all linear models that explain both."""
