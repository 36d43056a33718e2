"""The dynamic coregionalization model."""

from fusion_core.methods.dcm.method import Coregionalization

__all__ = ["Coregionalization"]
