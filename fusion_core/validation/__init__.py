"""Folds and scores, for any method."""

from fusion_core.validation.cross import Validation, cross_validate
from fusion_core.validation.folds import FOLDS
from fusion_core.validation.scores import Score

__all__ = ["FOLDS", "Score", "Validation", "cross_validate"]
