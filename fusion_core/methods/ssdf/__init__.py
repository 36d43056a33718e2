"""Spatial statistical data fusion."""

from fusion_core.methods.ssdf.method import SpatialFusion

__all__ = ["SpatialFusion"]
