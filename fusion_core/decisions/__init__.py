"""Answers to decide on: exceedance, area means, simulations and new stations, for any method."""
