"""Fixed-rank smoothing."""

from fusion_core.methods.frs.method import FixedRankSmoothing

__all__ = ["FixedRankSmoothing"]
