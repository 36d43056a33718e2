"""Whether the method's values are distributed more like the readings than a rival's are."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from fusion_core.prepare import Inputs
from fusion_core.prepare.sampling import place_codes
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.validation.breakdown import error_hexagons, parts

DRAWS = 1999

_MOST_ROWS = 20_000
_COLUMNS = ["name", "part", "n", "groups", "ks_method", "ks_source", "difference", "p_value"]


class RandomizationTest(NamedTuple):
    ks_method: float
    """The Kolmogorov-Smirnov distance of the method's values from the readings."""
    ks_source: float
    difference: float
    """The method's distance less the source's."""
    p_value: float


class _PooledSample:
    """Readings, each with two estimates. They are sorted once, so that a shuffle costs one running sum."""

    def __init__(self, observed: Floats, first: Floats, second: Floats) -> None:
        values = np.concatenate([observed, first, second])
        order = np.argsort(values)
        size = len(observed)
        self._row = order % size
        self._is_estimate = order >= size
        self._is_second = order >= 2 * size
        # An ECDF is read after the last of equal values.
        rises = np.diff(values[order]) > 0
        self._ends = np.flatnonzero(np.append(rises, True))
        self._readings = self._count_up_to(~self._is_estimate)
        self._estimates = self._count_up_to(self._is_estimate)

    def distances(self, swapped: Mask) -> tuple[int, int]:
        """Each estimate's Kolmogorov-Smirnov distance from the readings, in rows, after swapping some."""
        counts_as_first = self._is_estimate & (swapped[self._row] == self._is_second)
        first = self._count_up_to(counts_as_first)
        second = self._estimates - first
        first_distance = np.abs(first - self._readings).max()
        second_distance = np.abs(second - self._readings).max()
        return int(first_distance), int(second_distance)

    def _count_up_to(self, counted: Mask) -> Integers:
        """The ECDF of some of the values, in rows, at each distinct value."""
        return np.cumsum(counted, dtype=np.int32)[self._ends]


def randomization_test(
    observed: Floats, method: Floats, source: Floats, group: Integers, seed: int = 0
) -> RandomizationTest:
    """Kalmus et al. 2022, section 3.4: the two KS distances, their difference, and its two-sided p-value.

        D = max |F_method - F_observed| - max |F_source - F_observed|
        p = (1 + the number of draws with |D*| >= |D|) / (1 + draws)

    F is an ECDF, and D* is D after the method's and the source's values are swapped at random.
    The paper swaps single matchups. A site's errors are alike, so that finds differences which are not there,
    and here each `group` is swapped whole. Ties and the data themselves count towards p, so it is never zero.
    """
    pooled = _PooledSample(observed, method, source)
    size = len(observed)
    method_distance, source_distance = pooled.distances(np.zeros(size, bool))
    difference = method_distance - source_distance

    labels, group_of_row = np.unique(group, return_inverse=True)
    random = np.random.default_rng(seed)
    as_extreme = 0
    for _ in range(DRAWS):
        swapped = random.random(len(labels)) < 0.5
        first, second = pooled.distances(swapped[group_of_row])
        as_extreme += abs(first - second) >= abs(difference)
    return RandomizationTest(
        ks_method=method_distance / size,
        ks_source=source_distance / size,
        difference=difference / size,
        p_value=(1 + as_extreme) / (1 + DRAWS),
    )


def distribution_tests(
    rows: pd.DataFrame, sources: Mapping[str, Floats], inputs: Inputs, seed: int
) -> pd.DataFrame:
    """A test for each source and part of the day. Sites are swapped whole, or hexagons with no stations."""
    lon = rows["lon"].to_numpy(float)
    lat = rows["lat"].to_numpy(float)
    observed = rows["observed"].to_numpy(float)
    estimate = rows["estimate"].to_numpy(float)
    group = place_codes(lon, lat) if inputs.has_stations else error_hexagons(inputs.grid).containing(lon, lat)
    tests = []
    for name, part, these in _shared_rows(sources, parts(rows, inputs.steps), seed):
        result = randomization_test(
            observed[these], estimate[these], sources[name][these], group[these], seed
        )
        groups = len(np.unique(group[these]))
        tests.append({"name": name, "part": part, "n": len(these), "groups": groups, **result._asdict()})
    return pd.DataFrame(tests, columns=_COLUMNS)


def _shared_rows(
    sources: Mapping[str, Floats], masks: Mapping[str, Mask], seed: int
) -> Iterator[tuple[str, str, Integers]]:
    for part, within in masks.items():
        for name, seen in sources.items():
            these = np.flatnonzero(within & np.isfinite(seen))
            if len(these):
                yield name, part, np.random.default_rng(seed).permutation(these)[:_MOST_ROWS]
