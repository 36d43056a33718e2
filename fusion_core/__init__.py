"""Fusion of satellite and ground-station data.

The names here are the library's public surface. The modules below them are free to change.
"""

from fusion_core.errors import SkyfuseError, SkyfuseWarning
from fusion_core.fusion import Fusion
from fusion_core.support.workers import cluster
from fusion_core.version import __version__

__all__ = ["Fusion", "SkyfuseError", "SkyfuseWarning", "__version__", "cluster"]
