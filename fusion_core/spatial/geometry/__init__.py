"""Places on a sphere: distances, grids, hexagons and neighbours."""
