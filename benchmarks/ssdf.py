"""One step of `conus-nsat` by SSDF, against kriging the same footprints from their nearest neighbours."""

import numpy as np
from pykrige.ok import OrdinaryKriging

from benchmarks.timing import Row, best_time
from fusion_core.analysis import Analysis, open_study

_PEER_SHARE = 4
"""PyKrige forms a matrix of all the data, so it is given a quarter of them."""


def measure() -> list[Row]:
    analysis = Analysis(open_study("conus-nsat"))
    fit, inputs = analysis.fit(), analysis.inputs()
    steps = iter(range(len(inputs.steps)))
    seconds = best_time(lambda: fit.predict_grid(next(steps)), 4)
    parts = [layer.rows(0) for layer in inputs.with_role("satellite")]
    lon, lat, value = (
        np.concatenate([getattr(p, name) for p in parts])[::_PEER_SHARE] for name in ("lon", "lat", "value")
    )

    def peer() -> None:
        model = OrdinaryKriging(lon, lat, value, "exponential", {"psill": 20, "range": 10, "nugget": 2})
        model.execute("grid", inputs.grid.lon, inputs.grid.lat, backend="loop", n_closest_points=32)

    return [
        Row(
            "One step of `conus-nsat` (aim: 2 s)",
            "PyKrige's moving window on a quarter of the data",
            seconds,
            best_time(peer, 1),
            1,
        )
    ]
