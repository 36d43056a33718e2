"""Gaussian processes in space and time, with each value conditioned on a few neighbours (Vecchia 1988)."""
