"""The empirical variogram of 10,000 simulated points on the sphere, in 15 bins to half their extent."""

import gstools
import numpy as np

from benchmarks.timing import Row, best_time
from fusion_core.spatial.geometry.sphere import EARTH_RADIUS_KM, local_xyz
from fusion_core.spatial.variogram.empirical import default_cutoff_km, empirical_variogram
from fusion_core.support.arrays import Floats

CENTRE = (-85.0, 35.0)


def measure() -> list[Row]:
    random = np.random.default_rng(0)
    lon, lat = random.uniform(-100, -70, 10_000), random.uniform(25, 45, 10_000)
    value = np.sin(lon / 3) + np.cos(lat / 2) + random.normal(0, 0.3, 10_000)
    # GSTools bins by arc, so it is given the arcs of our chords and must find the same pairs.
    chords_km = np.linspace(0, default_cutoff_km(local_xyz(lon, lat, CENTRE)), 16)
    arcs = 2 * np.arcsin(chords_km / (2 * EARTH_RADIUS_KM))
    results: dict[str, Floats] = {}

    def ours() -> None:
        results["ours"] = empirical_variogram(local_xyz(lon, lat, CENTRE), value).semivariance

    def peer() -> None:
        results["peer"] = gstools.vario_estimate((lat, lon), value, arcs, latlon=True)[1]

    row = Row(
        "Variogram of 10,000 points on the sphere", "GSTools", best_time(ours, 15), best_time(peer, 1), 200
    )
    np.testing.assert_allclose(results["ours"], results["peer"], rtol=1e-8)
    return [row]
