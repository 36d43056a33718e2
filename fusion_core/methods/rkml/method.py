"""Residual kriging with machine learning (Gouda et al. 2026, section 2.3.4)."""

from fusion_core.errors import SkyfuseError
from fusion_core.methods.base import Fit, Method
from fusion_core.methods.rkml.fit import ResidualFit
from fusion_core.methods.rkml.learners import TITLES
from fusion_core.methods.variography import (
    VARIOGRAM_OPTIONS,
)
from fusion_core.prepare import Inputs
from fusion_core.prepare.drifts import Drifts, offered_drifts
from fusion_core.support.options import Option
from fusion_core.support.progress import Progress, silent

_FEWEST_SITES = 4


class ResidualKriging(Method):
    """estimate = f(x) + kriged (z - f(x)), for readings z and a learner f of the drifts x."""

    name = "rkml"
    title = "Machine learning and kriging"
    summary = "A learner turns satellites and covariates into a prior; kriging its residuals completes it."
    options = (
        Option("drifts", "drifts", label="Inputs", help="The satellites and covariates that the learner sees."),
        Option("learner", "choice", "svr", "Learner", "; ".join(TITLES.values()) + ".", tuple(TITLES)),
        Option(
            "window", "choice", "all", "Trained on",
            "One learner for all steps, or one for each season or calendar month.", ("all", "season", "month"),
        ),
        Option(
            "history_years", "integer", 5, "Years of history",
            "Training reaches this far back from the period's end, if the sources do.", minimum=0, maximum=100,
        ),
        *VARIOGRAM_OPTIONS,
    )  # fmt: skip

    @classmethod
    def obstacle(cls, inputs: Inputs) -> str | None:
        """The learner needs sites to be trained and tested at, and something to learn from."""
        if not inputs.has_stations or inputs.reference.site_numbers().max() + 1 < _FEWEST_SITES:
            return f"The learner needs stations at {_FEWEST_SITES} sites or more, to be trained and tested."
        if not any(layer.count for layer in offered_drifts(inputs)):
            return "The learner needs a satellite or a covariate."
        return None

    def fit(self, inputs: Inputs, progress: Progress = silent) -> Fit:
        """Tune and train the learner, and estimate the variogram of its residuals."""
        drifts = Drifts.named(inputs, self.settings["drifts"])
        if not drifts.layers:
            raise SkyfuseError(f"{inputs.study.origin}, [rkml]: the learner needs at least one of 'drifts'.")
        return ResidualFit(self, drifts, progress)
