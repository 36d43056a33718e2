"""Ordinary and universal kriging."""

from fusion_core.methods.kriging.method import OrdinaryKriging, UniversalKriging

__all__ = ["OrdinaryKriging", "UniversalKriging"]
