"""The truth's linear trend in the predictors, in standardized units, and the prior of its coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from fusion_core.methods.joint.families import UNSEEN_LEVEL
from fusion_core.methods.joint.spreads import Spreads
from fusion_core.methods.joint.stations.predictors import Predictors, Term
from fusion_core.methods.scales import UNSEEN_FIELD
from fusion_core.prepare.covariates import is_elevation
from fusion_core.spatial.variogram.sample import independent_columns
from fusion_core.support.arrays import Floats, Integers

_VAGUE = 1e6
_EXPECTED_WEIGHT = 0.6
"""Shared among the satellites of the study's own quantity, in sd of the truth for an sd of the satellite."""
_WEIGHT_SD = 0.4
_DETAIL_SD = 0.3
_PIXEL_SD = 0.3
"""A pixel's own departure is mostly noise, so its weight can be far from its satellite's."""
_FEWEST_FOR_VARYING = 100
_MOST_VARYING = 4


@dataclass(frozen=True, eq=False)
class Trend:
    """The design's first column is a constant. A satellite's parts share one unit, so that weights compare."""

    terms: tuple[Term, ...]
    columns: Integers
    """Of the predictors, for each term."""
    centre: Floats
    unit: Floats
    expected: Floats
    """The prior mean of each coefficient, the constant's first."""
    varying: tuple[str, ...]
    """What the kernel's components are multiplied by."""
    _varying_centre: Floats
    _varying_weights: Floats

    @classmethod
    def of(cls, predictors: Predictors, values: Floats, spreads: Spreads) -> "Trend":
        """From the predictors' values at the readings. A covariate that adds nothing there is left out,
        and with elevation go the terms of the terrain."""
        terms = predictors.terms
        plain = [index for index, term in enumerate(terms) if term.kind in ("covariate", "terrain")]
        distinct = independent_columns(np.column_stack([np.ones(len(values)), values[:, plain]]))[1:]
        columns = [plain[index - 1] for index in distinct]
        elevations = {layer.name for layer in predictors.covariates.layers if is_elevation(layer)}
        if not any(terms[index].source in elevations for index in columns):
            columns = [index for index in columns if terms[index].kind != "terrain"]
        columns += [index for index, term in enumerate(terms) if term.of_satellite]
        kept = tuple(terms[index] for index in columns)

        pixels = {each.layer.name: each.pixels for each in predictors.satellites}
        quantity = predictors.covariates.inputs.study.quantity
        alike = [name for name, own in pixels.items() if own.layer.quantity == quantity]
        centre = values.mean(axis=0)
        # A term that hardly varies among the stations must not be let loose on a map where it does.
        unit = np.maximum(values.std(axis=0), predictors.spread_on_grid / 2)
        expected = np.zeros(len(terms))
        for index, term in enumerate(terms):
            if term.of_satellite:
                unit[index] = (pixels[term.source].sd or 1.0) * spreads.within / spreads.whole
                expected[index] = (
                    _EXPECTED_WEIGHT / len(alike) if term.source in alike and not term.is_smoothed else 0.0
                )

        varying = _varying(terms, kept, values, unit)
        return cls(
            kept,
            np.array(columns, int),
            centre[columns],
            unit[columns],
            np.append(0.0, expected[columns]),
            tuple(varying),
            np.array(
                [0.0 if term.kind == "unseen" else mean for term, mean in zip(terms, centre, strict=True)]
            ),
            np.array(list(varying.values())).reshape(len(varying), len(terms)).T,
        )

    def design(self, values: Floats) -> Floats:
        design = np.ones((len(values), 1 + len(self.columns)))
        design[:, 1:] = (values[:, self.columns] - self.centre) / self.unit
        return design

    def multipliers(self, values: Floats) -> Floats:
        """A column for each name in `varying`."""
        return (values - self._varying_centre) @ self._varying_weights

    def prior_covariance(self, covariate_sd: float, terrain_sd: float, part_sd: float) -> Floats:
        """A part's weight is its satellite's, plus a departure of its own.

        Where there are smoothed parts, fine detail can lose weight and leave that of broad patterns as it was:
        whatever the other parts share of such a loss, the smoothed ones make up.
        """
        own_sd = {"covariate": covariate_sd, "terrain": terrain_sd}
        sds = [_PIXEL_SD if term.part == "pixel" else own_sd.get(term.kind, part_sd) for term in self.terms]
        covariance = np.diag(np.square(sds))
        smoothed = np.array([term.is_smoothed for term in self.terms], bool)
        for name in {term.source for term in self.terms if term.of_satellite}:
            own = np.array([term.source == name for term in self.terms])
            of_both = 1.0 * (own & ~smoothed)
            of_detail = of_both - (own & smoothed)
            covariance += _WEIGHT_SD**2 * np.outer(of_both, of_both) + _DETAIL_SD**2 * np.outer(
                of_detail, of_detail
            )
        return block_diag(_VAGUE, covariance) if self.terms else np.full((1, 1), _VAGUE)


def _varying(
    terms: tuple[Term, ...], kept: tuple[Term, ...], values: Floats, unit: Floats
) -> dict[str, Floats]:
    """Each multiplier, as weights on the predictors."""
    found = {}
    for name in (UNSEEN_FIELD, UNSEEN_LEVEL):
        if Term("unseen", name) in terms:
            found[name] = np.array([term == Term("unseen", name) for term in terms], float)
    if len(values) < _FEWEST_FOR_VARYING:
        return found
    candidates = dict.fromkeys(
        term.source for term in kept if term.kind != "passing" and Term("unknown", term.source) not in terms
    )
    for name in list(candidates)[:_MOST_VARYING]:
        weights = np.array(
            [term.source == name and term.kind != "passing" and not term.is_smoothed for term in terms], float
        )
        is_plain = not any(term.of_satellite for term in terms if term.source == name)
        if spread := unit @ weights if is_plain else (values @ weights).std():
            found[name] = weights / spread
    return found
