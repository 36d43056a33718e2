"""Ordinary and universal kriging, as Chatterjee et al. 2010 use them to fuse sensors."""

from typing import ClassVar

from fusion_core.methods.base import Fit, Method
from fusion_core.methods.kriging.fit import KrigingFit
from fusion_core.methods.variography import (
    VARIOGRAM_OPTIONS,
)
from fusion_core.prepare import Inputs, Layer
from fusion_core.prepare.drifts import Drifts, offered_drifts
from fusion_core.support.options import Option
from fusion_core.support.progress import Progress, silent

_STEPS = Option(
    "steps",
    "choice",
    "pooled",
    "Time steps",
    "Pooled steps share one variogram and one set of coefficients, which a few stations can support.",
    ("pooled", "separate"),
)
_COVERAGE_MASK = Option(
    "coverage_mask", "switch", False, "Coverage mask", "Maps only the cells that every satellite saw."
)


class OrdinaryKriging(Method):
    """z = β₀ + ν: a constant, and a residual field ν that has the variogram."""

    name = "ok"
    title = "Ordinary kriging"
    summary = "Interpolates the stations alone, which makes it the baseline for the others."
    options: ClassVar[tuple[Option, ...]] = (_STEPS, *VARIOGRAM_OPTIONS, _COVERAGE_MASK)

    def layers_in_use(self, inputs: Inputs) -> list[Layer]:
        """None."""
        return []

    def fit(self, inputs: Inputs, progress: Progress = silent) -> Fit:
        """Estimate the variogram and the constant."""
        return KrigingFit(self, Drifts(inputs, ()), progress)


class UniversalKriging(Method):
    """z = Xβ + ν (eq. 5), where X holds a constant, the satellites and the covariates (eq. 6)."""

    name = "uk"
    title = "Universal kriging"
    summary = "Satellites and covariates give the pattern; stations calibrate it and correct what is left."
    options = (
        Option("drifts", "drifts", label="Drifts", help="The satellites and covariates that form the trend."),
        *OrdinaryKriging.options,
    )

    def same_as(self, inputs: Inputs) -> Method | None:
        """With no drift, it is ordinary kriging."""
        settings = {key: value for key, value in self.settings.items() if key != "drifts"}
        return None if self.layers_in_use(inputs) else OrdinaryKriging(settings, self.held)

    def fit(self, inputs: Inputs, progress: Progress = silent) -> Fit:
        """Estimate the variogram of the residuals, and the drifts' coefficients."""
        fit = KrigingFit(self, Drifts.named(inputs, self.settings["drifts"]), progress)
        if not offered_drifts(inputs):
            fit.notes += (
                "There is no satellite or covariate to serve as a drift, so this is ordinary kriging.",
            )
        return fit
