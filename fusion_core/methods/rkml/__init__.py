"""Residual kriging with a learnt prior."""

from fusion_core.methods.rkml.method import ResidualKriging

__all__ = ["ResidualKriging"]
