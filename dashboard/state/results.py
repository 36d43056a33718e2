"""What a browser tab has computed."""

from dataclasses import dataclass

from dashboard.state.choices import Choices
from fusion_core.analysis import Analysis
from fusion_core.validation import Validation


@dataclass(frozen=True, eq=False)
class Result:
    """A fit, with the choices that made it and the fit that it would be without hand tuning."""

    choices: Choices
    analysis: Analysis
    untuned: Analysis

    @classmethod
    def following(cls, last: "Result", choices: Choices) -> "Result":
        """Reuses whatever of the last result the choices leave as it was."""
        if last.choices is choices:
            return last
        study = choices.untuned()
        untuned = last.untuned if last.untuned.study == study else last.untuned.revised(study)
        return cls(choices, untuned.revised(choices.tuned()) if choices.tuning else untuned, untuned)

    @property
    def tuned(self) -> bool:
        return self.analysis is not self.untuned


@dataclass(frozen=True, eq=False)
class Scores:
    """A result's cross-validation, or why there is none."""

    result: Result
    folds: str
    validation: Validation | None = None
    untuned: Validation | None = None
    problem: str = ""
    against_pin: str = ""
    stopped: str = ""
    """Why provisional scores are not being replaced."""

    @property
    def provisional(self) -> bool:
        """Whether these are the quick scores, which flatter the method and must be labelled."""
        return self.validation is not None and self.validation.quick

    @property
    def settled(self) -> Validation | None:
        """The validation, once it is from whole refits."""
        return None if self.provisional else self.validation
