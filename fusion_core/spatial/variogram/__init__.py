"""Variogram models, empirical variograms, and fitting the one to the other."""
