"""Which readings are set aside before any method is fitted, and why."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fusion_core.arrays import Mask
from fusion_core.faults.finding import Finding
from fusion_core.faults.network import Network
from fusion_core.faults.stuck import stuck_runs
from fusion_core.prepare import Inputs

COLUMNS = [
    "source",
    "site",
    "lon",
    "lat",
    "fault",
    "first",
    "last",
    "readings",
    "value",
    "expected",
    "z",
    "reason",
    "set_aside",
]


@dataclass(frozen=True, eq=False)
class Screening:
    inputs: Inputs
    doubtful: Mask
    """The reference readings that are set aside."""
    table: pd.DataFrame
    """A row a fault, the worst first."""
    notes: tuple[str, ...] = ()

    @cached_property
    def trusted(self) -> Inputs:
        """The inputs without the doubtful readings; the same object if there are none."""
        return self.inputs.without(self.doubtful) if self.doubtful.any() else self.inputs


def screen(inputs: Inputs) -> Screening:
    """Check the stations against their neighbours and the satellites."""
    return inputs.memo.get("screening", lambda: _screen(inputs))


def _screen(inputs: Inputs) -> Screening:
    readings = inputs.reference
    doubtful = np.zeros(len(readings), bool)
    findings: list[Finding] = []
    if inputs.has_stations and len(readings) >= 30 and (network := Network.of(inputs)).sites >= 5:
        findings = stuck_runs(network)
    rows, notes = [], []
    for finding in findings:
        row = finding.rows[0]
        source, site = readings.source[row], readings.site[row]
        kept = any(s.name == source and site in s.keep_sites for s in inputs.study.sources)
        doubtful[finding.rows] = not kept
        first, last = inputs.steps.starts[readings.step[finding.rows[[0, -1]]]]
        place = source, site, readings.lon[row], readings.lat[row]
        values = len(finding.rows), readings.value[row], np.nan, np.nan
        rows.append((*place, finding.fault, first, last, *values, finding.reason, not kept))
        if not kept:
            notes.append(
                f"{source}: '{site}' {finding.reason}. Set aside; list it in keep_sites to trust it."
            )
    return Screening(inputs, doubtful, pd.DataFrame(rows, columns=COLUMNS), tuple(notes))
