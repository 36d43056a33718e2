"""The methods, all behind one interface."""

from fusion_core.methods.base import Fit, Method, Prediction
from fusion_core.methods.registry import METHODS, check_methods, holding, method_for, variogram_keys

__all__ = [
    "METHODS",
    "Fit",
    "Method",
    "Prediction",
    "check_methods",
    "holding",
    "method_for",
    "variogram_keys",
]
