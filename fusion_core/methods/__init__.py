"""The methods, all behind one interface."""

from fusion_core.methods.base import Fit, Method, Prediction
from fusion_core.methods.registry import METHODS, VARIOGRAM_KEYS, check_methods, holding, method_for

__all__ = [
    "METHODS",
    "VARIOGRAM_KEYS",
    "Fit",
    "Method",
    "Prediction",
    "check_methods",
    "holding",
    "method_for",
]
