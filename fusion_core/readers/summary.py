"""What a table of observations holds, in a few figures."""

from typing import Any

import numpy as np

from fusion_core.observations import Observations
from fusion_core.spatial.geometry.sphere import wrap_longitude
from fusion_core.support.arrays import Floats

_FIGURES = ("mean", "minimum", "maximum", "west", "east", "south", "north", "start", "end")


def summary(observations: Observations) -> dict[str, Any]:
    """Ready for JSON. What does not apply is None."""
    site = observations.site
    duration = observations.duration
    return {
        "format": observations.format,
        "variable": observations.variable,
        "units": observations.units,
        "count": len(observations),
        **dict.fromkeys(_FIGURES),
        **(_figures(observations) if len(observations) else {}),
        "duration": str(duration) if duration else None,
        "sites": None if site is None else len(set(site)),
        "dropped": {reason: int(count) for reason, count in observations.dropped.items()},
        "notes": list(observations.notes),
    }


def _figures(rows: Observations) -> dict[str, Any]:
    numbers = (
        rows.value.mean(dtype=float), rows.value.min(), rows.value.max(),
        *longitude_bounds(rows.lon), rows.lat.min(), rows.lat.max(),
    )  # fmt: skip
    times = () if rows.time is None else (str(rows.time.min()), str(rows.time.max()))
    return dict(zip(_FIGURES, (*map(float, numbers), *times), strict=False))


def longitude_bounds(lon: Floats) -> tuple[float, float]:
    """West and east of the narrowest band that holds the points, which may cross the date line.

    >>> longitude_bounds(np.array([179.0, -178.0, 175.0]))
    (175.0, -178.0)
    """
    ordered = np.unique(wrap_longitude(lon.astype(float)))
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    # Points that go right round the Earth start at the date line, whichever gap happens to be widest.
    first = int(gaps.argmax()) if gaps.max() > max(10, gaps[0]) else 0
    return float(ordered[first]), float(ordered[first - 1])
