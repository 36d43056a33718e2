"""Whether the method's values are distributed more like the readings than a rival's are."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from fusion_core.prepare import Inputs
from fusion_core.prepare.sampling import place_codes
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.validation.breakdown import error_hexagons, parts

DRAWS = 1999

_MOST_ROWS = 20_000
_COLUMNS = ["name", "part", "n", "groups", "ks_method", "ks_source", "difference", "p_value"]


class Triples:
    """Readings, each with two estimates. They are sorted once, so that a shuffle costs one running sum."""

    def __init__(self, observed: Floats, first: Floats, second: Floats) -> None:
        values = np.concatenate([observed, first, second])
        order = np.argsort(values)
        kind, self._row = np.divmod(order, len(observed))
        self._estimate, self._second = kind > 0, kind == 2
        # An ECDF is read after the last of equal values.
        self._ends = np.flatnonzero(np.append(np.diff(values[order]) > 0, True))
        self._readings = np.cumsum(kind == 0, dtype=np.int32)[self._ends]
        self._estimates = np.cumsum(self._estimate, dtype=np.int32)[self._ends]

    def gaps(self, swapped: Mask) -> tuple[int, int]:
        """Each estimate's Kolmogorov-Smirnov distance from the readings, in rows, after swapping some."""
        counted = self._estimate & (swapped[self._row] == self._second)
        first = np.cumsum(counted, dtype=np.int32)[self._ends]
        second = self._estimates - first
        return int(np.abs(first - self._readings).max()), int(np.abs(second - self._readings).max())


def randomization_test(
    observed: Floats, method: Floats, source: Floats, group: Integers, seed: int = 0
) -> tuple[float, float, float, float]:
    """Kalmus et al. 2022, section 3.4: the two KS distances, their difference, and its two-sided p-value.

    The paper swaps single matchups. A site's errors are alike, so that finds differences which are not there,
    and here each `group` is swapped whole. Ties and the data themselves count towards p, so it is never zero.
    """
    triples, size, random = Triples(observed, method, source), len(observed), np.random.default_rng(seed)
    labels, index = np.unique(group, return_inverse=True)
    own, other = triples.gaps(np.zeros(size, bool))
    null = np.array([triples.gaps((random.random(len(labels)) < 0.5)[index]) for _ in range(DRAWS)])
    as_extreme = int(np.sum(np.abs(null[:, 0] - null[:, 1]) >= abs(own - other)))
    return own / size, other / size, (own - other) / size, (1 + as_extreme) / (1 + DRAWS)


def distribution_tests(
    rows: pd.DataFrame, sources: Mapping[str, Floats], inputs: Inputs, seed: int
) -> pd.DataFrame:
    lon, lat, observed, estimate = rows[["lon", "lat", "observed", "estimate"]].to_numpy().T
    group = place_codes(lon, lat) if inputs.has_stations else error_hexagons(inputs.grid).containing(lon, lat)
    tests = []
    for name, part, these in _shared_rows(sources, parts(rows, inputs.steps), seed):
        result = randomization_test(
            observed[these], estimate[these], sources[name][these], group[these], seed
        )
        tests.append((name, part, len(these), len(np.unique(group[these])), *result))
    return pd.DataFrame(tests, columns=_COLUMNS)


def _shared_rows(
    sources: Mapping[str, Floats], masks: Mapping[str, Mask], seed: int
) -> Iterator[tuple[str, str, Integers]]:
    for part, within in masks.items():
        for name, seen in sources.items():
            if len(these := np.flatnonzero(within & np.isfinite(seen))):
                yield name, part, np.random.default_rng(seed).permutation(these)[:_MOST_ROWS]
