"""The truth's trend in the predictors, in standardized units, and the prior of its coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from fusion_core.methods.joint.families import UNSEEN_LEVEL
from fusion_core.methods.joint.spreads import Spreads
from fusion_core.methods.joint.stations.geography import FEATURES, HEIGHT
from fusion_core.methods.joint.stations.predictors import Predictors, Term
from fusion_core.methods.scales import UNSEEN_FIELD
from fusion_core.prepare.height_prior import HeightPrior
from fusion_core.prepare.seen_range import SeenRange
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
_MOST_VARYING = 5
_FLAT = 1e-3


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
    bending: Integers
    """The columns of the predictors whose effect bends beyond the stations' range."""
    seen: SeenRange
    """Of those."""
    height: int | None
    """The term with a physical prior."""
    height_slope: float
    """That prior's mean, if no satellite showed the mountains."""
    varying: tuple[str, ...]
    """What the kernel's components are multiplied by."""
    _varying_centre: Floats
    _varying_weights: Floats

    @classmethod
    def of(cls, predictors: Predictors, values: Floats, mean: float, spreads: Spreads) -> "Trend":
        """From the predictors' values at the readings, whose transformed values have this mean and these spreads."""
        inputs = predictors.covariates.inputs
        terms = predictors.terms
        physics = HeightPrior.of(inputs.study.quantity, inputs.study.units)
        per_metre = physics.slope(inputs.transform, mean) if physics else 0.0
        with_prior = predictors.height if per_metre and predictors.height in terms else None
        columns = _useful_columns(terms, values, with_prior)
        kept = tuple(terms[index] for index in columns)

        pixels = {each.layer.name: each.pixels for each in predictors.satellites}
        alike = [name for name, own in pixels.items() if own.layer.quantity == inputs.study.quantity]
        centre = values.mean(axis=0)
        unit = values.std(axis=0)
        expected = np.zeros(len(terms))
        height_slope = 0.0
        for index, term in enumerate(terms):
            if term == with_prior:
                metres = max(unit[index] * predictors.terrain.metres, FEATURES[HEIGHT].least_unit)
                unit[index] = metres / predictors.terrain.metres
                height_slope = per_metre * metres / spreads.within
                expected[index] = height_slope * (1 - _EXPECTED_WEIGHT * bool(alike))
            elif term.of_satellite:
                unit[index] = (pixels[term.source].sd or 1.0) * spreads.within / spreads.whole
                expected[index] = (
                    _EXPECTED_WEIGHT / len(alike) if term.source in alike and not term.is_smoothed else 0.0
                )
            elif term.kind == "class":
                unit[index] = 1.0
            elif term.of_geography:
                unit[index] = max(unit[index], FEATURES[term.source].least_unit)

        bending = np.flatnonzero([term.bends for term in terms])
        varying = _varying(terms, kept, values, unit)
        return cls(
            kept,
            np.array(columns, int),
            centre[columns],
            unit[columns],
            np.append(0.0, expected[columns]),
            bending,
            SeenRange.of(values[:, bending]),
            kept.index(with_prior) if with_prior else None,
            height_slope,
            tuple(varying),
            np.array(
                [0.0 if term.kind == "unseen" else mean for term, mean in zip(terms, centre, strict=True)]
            ),
            np.array(list(varying.values())).reshape(len(varying), len(terms)).T,
        )

    def beyond(self, values: Floats) -> Integers:
        """The rows with a predictor outside the stations' range."""
        own = values[:, self.bending]
        return np.flatnonzero(np.any((own < self.seen.low) | (own > self.seen.high), axis=1))

    def within(self, values: Floats) -> Floats:
        """The predictors, held within the stations' range."""
        within = values.copy()
        within[:, self.bending] = np.clip(values[:, self.bending], self.seen.low, self.seen.high)
        return within

    def bent(self, values: Floats) -> Floats:
        """The predictors as far as the stations' slopes carry."""
        bent = values.copy()
        entries = np.ix_(self.beyond(values), self.bending)
        bent[entries] = self.seen.bent(values[entries])
        return bent

    def design(self, values: Floats) -> Floats:
        design = np.ones((len(values), 1 + len(self.columns)))
        design[:, 1:] = (self.bent(values)[:, self.columns] - self.centre) / self.unit
        return design

    def multipliers(self, values: Floats) -> Floats:
        """A column for each name in `varying`."""
        return (self.bent(values) - self._varying_centre) @ self._varying_weights

    def prior_covariance(
        self, covariate_sd: float, terrain_sd: float, people_sd: float, height_sd: float, part_sd: float
    ) -> Floats:
        """A part's weight is its satellite's, plus a departure of its own.

        Where there are smoothed parts, fine detail can lose weight and leave that of broad patterns as it was:
        whatever the other parts share of such a loss, the smoothed ones make up.
        """
        own_sd = {
            "covariate": covariate_sd,
            "class": covariate_sd,
            "terrain": terrain_sd,
            "people": people_sd,
        }
        sds = [_PIXEL_SD if term.part == "pixel" else own_sd.get(term.kind, part_sd) for term in self.terms]
        if self.height is not None:
            sds[self.height] = height_sd * abs(self.height_slope)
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


def _useful_columns(terms: tuple[Term, ...], values: Floats, with_prior: Term | None) -> list[int]:
    """A covariate that adds nothing at the stations is left out, unless physics says what it does."""
    own = [index for index, term in enumerate(terms) if term.kind == "covariate"]
    distinct = independent_columns(np.column_stack([np.ones(len(values)), values[:, own]]))[1:]
    useful = {own[index - 1] for index in distinct}
    for index, term in enumerate(terms):
        varies = term.of_geography and np.ptp(values[:, index]) > _FLAT * FEATURES[term.source].least_unit
        if varies or term == with_prior or term.kind == "class" or term.of_satellite:
            useful.add(index)
    return sorted(useful, key=lambda index: (terms[index].of_satellite, terms[index].of_geography, index))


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
        term.source
        for term in kept
        if term.kind not in ("passing", "class")
        and Term("unknown", term.source) not in terms
        and (not term.of_geography or FEATURES[term.source].varies)
    )
    for name in list(candidates)[:_MOST_VARYING]:
        weights = np.array(
            [term.source == name and term.kind != "passing" and not term.is_smoothed for term in terms], float
        )
        is_plain = not any(term.of_satellite for term in terms if term.source == name)
        if spread := unit @ weights if is_plain else (values @ weights).std():
            found[name] = weights / spread
    return found
