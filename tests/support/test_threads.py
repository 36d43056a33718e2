from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info

from fusion_core.spatial.kriging.universal import krige
from fusion_core.spatial.variogram.model import Variogram
from tests.spatial.fields import drifts, plane, simulate


@pytest.mark.parametrize("neighbours", [None, 8])
def test_callers_in_threads_get_their_own_results_and_leave_blas_as_it_was(neighbours):
    sample, _ = simulate(Variogram(), 2, 60)
    random = np.random.default_rng(0)
    xyz, drift = plane(5000, random), drifts(5000, random)

    def work(range_km):
        return krige(Variogram(range_km=range_km), sample, neighbours=neighbours).predict(3, xyz, drift)

    before = [library["num_threads"] for library in threadpool_info()]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(work, range(50, 450, 50)))
    assert_allclose(together, [work(range_km) for range_km in range(50, 450, 50)], atol=1e-12)
    assert [library["num_threads"] for library in threadpool_info()] == before
