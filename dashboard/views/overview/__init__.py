"""The opening screen: maps, variogram, model and scores, side by side."""
