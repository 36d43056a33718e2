"""Products that are read as their producers distribute them."""

from fusion_core.readers.satellites.formats import FORMATS

__all__ = ["FORMATS"]
