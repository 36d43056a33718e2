"""All the sensors' values in one step, as the model takes them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fusion_core.methods.ssdf.footprints import single_cells
from fusion_core.support.arrays import Floats, Integers, Mask


@dataclass(frozen=True, eq=False)
class StepData:
    """Values corrected for bias, in transformed units, from south to north."""

    averaging: Any
    """A row a value and a column a cell; each row sums to one."""
    value: Floats
    noise: Floats
    source: Any = None
    """How each value (a row) is made of the sensors' own (the columns, sensor after sensor)."""

    @classmethod
    def merged(cls, parts: list["StepData"], size: int) -> "StepData":
        """Values of one single cell become their weighted mean, which loses nothing and overlaps nothing."""
        parts = [cls(single_cells(np.empty(0, int), size), np.empty(0), np.empty(0)), *parts]
        stacked = cls(
            averaging=sparse.vstack([part.averaging for part in parts], format="csr"),
            value=np.concatenate([part.value for part in parts]),
            noise=np.concatenate([part.noise for part in parts]),
        )
        count = len(stacked.value)
        single = np.flatnonzero(stacked.cell_counts == 1)
        wide = np.flatnonzero(stacked.cell_counts != 1)
        cell = stacked.first_cells[single]
        precision = np.bincount(cell, 1 / stacked.noise[single], size)
        seen = np.flatnonzero(precision)
        weight = 1 / (stacked.noise[single] * precision[cell])
        means = sparse.csr_array((weight, (seen.searchsorted(cell), single)), shape=(len(seen), count))
        source = sparse.vstack([means, single_cells(wide, count)], format="csr")
        merged = cls(
            averaging=sparse.vstack([single_cells(seen, size), stacked.averaging[wide]], format="csr"),
            value=source @ stacked.value,
            noise=np.concatenate([1 / precision[seen], stacked.noise[wide]]),
            source=source,
        )
        if not len(wide):
            return merged
        mean_cell = merged.averaging @ np.arange(size)
        return merged.take(np.argsort(mean_cell, kind="stable"))

    @property
    def cell_counts(self) -> Integers:
        """How many cells each footprint covers."""
        return np.diff(self.averaging.indptr)

    @property
    def first_cells(self) -> Integers:
        """One cell of each footprint."""
        return self.averaging.indices[self.averaging.indptr[:-1]]

    @property
    def covered(self) -> Mask:
        """Whether each cell lies in some footprint."""
        return np.bincount(self.averaging.indices, minlength=self.averaging.shape[1]) > 0

    def take(self, rows: Integers) -> "StepData":
        """Only these values."""
        source = None if self.source is None else self.source[rows]
        return StepData(self.averaging[rows], self.value[rows], self.noise[rows], source)

    def disjoint(self, most: int) -> "StepData":
        """A random choice of values that share no cell, whose likelihood therefore needs no sparse factor."""
        order = np.random.default_rng(0).permutation(len(self.value))
        pointers = self.averaging.indptr
        cells = self.averaging.indices
        if len(np.unique(cells)) == len(cells):
            return self.take(np.sort(order[:most]))
        taken = np.zeros(self.averaging.shape[1], bool)
        kept = []
        for row in order[: 4 * most].tolist():
            footprint = cells[pointers[row] : pointers[row + 1]]
            if not taken[footprint].any():
                taken[footprint] = True
                kept.append(row)
        return self.take(np.sort(kept[:most]))
