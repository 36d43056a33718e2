"""Dynamic coregionalization (Fassò, Finazzi and D'Ariano 2009)."""

import numpy as np

from fusion_core.methods.base import Fit, Method
from fusion_core.methods.dcm.fit import CoregionalFit
from fusion_core.methods.dcm.sources import FEWEST_READINGS, MOST_STATIONS_A_STEP
from fusion_core.methods.scales import DCM_SCALES
from fusion_core.prepare import Inputs
from fusion_core.support.options import Option
from fusion_core.support.progress import Progress, silent


class Coregionalization(Method):
    """A state in time, and a linear model of coregionalization in space, fitted by EM."""

    name = "dcm"
    title = "Dynamic coregionalization"
    summary = (
        "Stations and satellites, of any quantities, share a state in time and correlated patterns in space."
    )
    scales = DCM_SCALES
    options = (
        Option("covariates", "covariates", label="Covariates", help="For the variable that is mapped."),
        Option(
            "other_covariates",
            "covariates",
            label="Covariates of the others",
            help="For the other variables.",
        ),
        Option(
            "components",
            "integer",
            None,
            "Components",
            "Spatial scales, each with its own range.",
            minimum=1,
            maximum=3,
        ),
        Option(
            "state",
            "choice",
            "shared",
            "State",
            "One state in time for all variables, or one each.",
            ("shared", "separate"),
        ),
        Option("most_pixels", "integer", minimum=50, maximum=5000, in_form=False),
        Option("loadings", "numbers", in_form=False),
        Option(
            "cross_correlation",
            "number",
            label="Cross-correlation",
            help="Between the first two variables' patterns, by hand.",
            minimum=-1,
            maximum=1,
        ),
    )

    @classmethod
    def obstacle(cls, inputs: Inputs) -> str | None:
        """It needs some stations, and few enough for a dense matrix a step."""
        if not inputs.has_stations or len(inputs.reference) < FEWEST_READINGS:
            return f"It needs at least {FEWEST_READINGS} station readings."
        if np.bincount(inputs.reference.step).max() > MOST_STATIONS_A_STEP:
            return f"It takes at most {MOST_STATIONS_A_STEP:,} stations a step. Use 'joint'."
        return None

    def fit(self, inputs: Inputs, progress: Progress = silent) -> Fit:
        """By maximum likelihood, but for what the study holds."""
        return CoregionalFit(self, inputs, progress)
