"""The spatial random effects model: basis functions, and the solvers for their weights."""
