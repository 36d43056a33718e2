"""The second stage: the readings, regressed on what the satellites and covariates say, and kriged."""
