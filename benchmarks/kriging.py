"""Universal kriging of simulated stations with two drifts onto 24,000 cells, with variance."""

import numpy as np
import pandas as pd
from pykrige.ok import OrdinaryKriging
from pykrige.uk import UniversalKriging

from benchmarks.timing import Row, best_time
from fusion_core import Fusion
from fusion_core.spatial.geometry.sphere import EARTH_RADIUS_KM
from fusion_core.spatial.kriging.universal import krige
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import Sample
from fusion_core.support.arrays import Floats

VARIOGRAM = Variogram(nugget=0.1, partial_sill=1.0, range_km=200.0)
_IN_PYKRIGE = {"psill": VARIOGRAM.partial_sill, "range": 3 * VARIOGRAM.range_km, "nugget": VARIOGRAM.nugget}


def measure() -> list[Row]:
    problem, large = _problem(500), _problem(2000)
    np.testing.assert_allclose(_ours(*problem), _pykrige(*problem), atol=1e-8)
    ours, peer = best_time(lambda: _ours(*problem), 15), best_time(lambda: _pykrige(*problem), 3)
    square = np.random.default_rng(0).normal(size=(3000, 3000))
    rate = 2 * len(square) ** 3 / best_time(lambda: square @ square, 4)
    floor = 2000**2 * len(large[1]) / rate
    return [
        Row("500 stations and two drifts onto 24,000 cells, with variance", "PyKrige", ours, peer, 15),
        Row(
            "The same with 2,000 stations",
            f"n²m operations at {rate / 1e9:.0f} GFLOPS",
            best_time(lambda: _ours(*large), 4),
            floor,
            0.5,
        ),
        _through_fusion(),
    ]


def _through_fusion() -> Row:
    """The public call, which also reads, screens and lays out the data. Near the equator, degrees are almost flat."""
    sample, cells, _ = _problem(1000)
    km_a_degree = np.radians(EARTH_RADIUS_KM)
    # A tenth of the size, so that the sphere's distances are those of PyKrige's plane.
    degrees_a_unit = 0.1 / km_a_degree
    lon = np.unique(cells[:, 0]) * degrees_a_unit
    lat = np.unique(cells[:, 1]) * degrees_a_unit
    stations = {
        "site": [f"S{number}" for number in range(len(sample))],
        "lon": sample.xyz[:, 0] * degrees_a_unit,
        "lat": sample.xyz[:, 1] * degrees_a_unit,
        "time": pd.Timestamp("2020-01-01"),
        "value": sample.value,
    }
    data = {"Stations": pd.DataFrame(stations)}
    size = lon[1] - lon[0]
    held = {"model": "exponential", "nugget": VARIOGRAM.nugget, "partial_sill": VARIOGRAM.partial_sill}
    study = {
        "quantity": "haze",
        "units": "1",
        "method": "ok",
        "region": {
            "west": 0,
            "east": size * len(lon),
            "south": 0,
            "north": size * len(lat),
            "resolution": size,
        },
        "period": {"start": "2020-01-01", "end": "2020-01-01", "step": "day"},
        "ok": {"variogram": held | {"range_km": 0.1 * VARIOGRAM.range_km}},
        "source": [{"name": "Stations", "role": "ground", "error": 0}],
    }

    def run() -> Floats:
        return Fusion(study, data=data).run()["estimate"].to_numpy().ravel()

    def peer() -> Floats:
        """Its vectorized backend, which is quicker here than the compiled loop."""
        model = OrdinaryKriging(*sample.xyz.T[:2], sample.value, "exponential", _IN_PYKRIGE)
        return model.execute("points", *cells.T[:2])[0]

    np.testing.assert_allclose(run(), peer(), atol=0.05)
    task = "`Fusion.run()` with `ok`, 1,000 stations and the variogram held"
    return Row(task, "PyKrige's `OrdinaryKriging`", best_time(run, 7), best_time(peer, 3), 10)


def _problem(count: int) -> tuple[Sample, Floats, Floats]:
    random = np.random.default_rng(0)
    stations = random.uniform(0, [2400, 1000, 0], (count, 3))
    east, north = np.meshgrid(np.arange(5.0, 2400, 10), np.arange(5.0, 1000, 10))
    cells = np.column_stack([east.ravel(), north.ravel(), np.zeros(east.size)])
    residual = np.linalg.cholesky(VARIOGRAM.kernel.covariance(stations, stations)) @ random.normal(size=count)
    value = _drift(stations) @ [1.0, 2.0, -1.0] + residual
    return (
        Sample(stations, value, np.zeros(count), _drift(stations), np.zeros(count, int)),
        cells,
        _drift(cells),
    )


def _drift(xyz: Floats) -> Floats:
    return np.column_stack([np.ones(len(xyz)), np.sin(xyz[:, 0] / 300), np.cos(xyz[:, 1] / 200)])


def _ours(sample: Sample, cells: Floats, drift: Floats) -> tuple[Floats, Floats]:
    return krige(VARIOGRAM, sample).predict(0, cells, drift)


def _pykrige(sample: Sample, cells: Floats, drift: Floats) -> tuple[Floats, Floats]:
    model = UniversalKriging(
        *sample.xyz.T[:2],
        sample.value,
        variogram_model="exponential",
        variogram_parameters=_IN_PYKRIGE,
        drift_terms=["specified"],
        specified_drift=list(sample.drift.T[1:]),
    )
    return model.execute("points", *cells.T[:2], specified_drift_arrays=list(drift.T[1:]))
