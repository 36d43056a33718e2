"""Universal kriging of simulated stations with two drifts onto 24,000 cells, with variance."""

import numpy as np
from pykrige.uk import UniversalKriging

from benchmarks.timing import Row, best_time
from fusion_core.spatial.kriging.universal import krige
from fusion_core.spatial.variogram.covariance import Variogram
from fusion_core.spatial.variogram.sample import Sample
from fusion_core.support.arrays import Floats

VARIOGRAM = Variogram(nugget=0.1, partial_sill=1.0, range_km=200.0)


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
    ]


def _problem(count: int) -> tuple[Sample, Floats, Floats]:
    random = np.random.default_rng(0)
    stations = random.uniform(0, [2400, 1000, 0], (count, 3))
    east, north = np.meshgrid(np.arange(5.0, 2400, 10), np.arange(5.0, 1000, 10))
    cells = np.column_stack([east.ravel(), north.ravel(), np.zeros(east.size)])
    residual = np.linalg.cholesky(VARIOGRAM.covariance(stations, stations)) @ random.normal(size=count)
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
    parameters = {
        "psill": VARIOGRAM.partial_sill,
        "range": 3 * VARIOGRAM.range_km,
        "nugget": VARIOGRAM.nugget,
    }
    model = UniversalKriging(
        *sample.xyz.T[:2],
        sample.value,
        variogram_model="exponential",
        variogram_parameters=parameters,
        drift_terms=["specified"],
        specified_drift=list(sample.drift.T[1:]),
    )
    return model.execute("points", *cells.T[:2], specified_drift_arrays=list(drift.T[1:]))
