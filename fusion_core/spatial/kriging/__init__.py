"""Universal kriging, from all readings or from the nearest."""
