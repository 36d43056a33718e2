"""Maps as overlays of layers, in degrees or in an equal-area projection."""
