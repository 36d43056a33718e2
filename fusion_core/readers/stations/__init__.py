"""Station records and area averages, read as their producers distribute them."""

from fusion_core.readers.stations.formats import FORMATS

__all__ = ["FORMATS"]
