import numpy as np
import pytest
from numpy.testing import assert_allclose

from fusion_core.spatial.kriging import projection
from fusion_core.spatial.kriging.universal import krige
from fusion_core.spatial.variogram.model import Variogram
from tests.spatial.fields import dense_kriging, drifts, plane, simulate


@pytest.mark.parametrize(("stations", "targets"), [(3, 1), (16, 64), (45, 37), (301, 700)])
@pytest.mark.parametrize("compiled_from", [0, np.inf])
def test_bands_and_chunks_agree_with_a_dense_system_at_any_size(
    stations, targets, compiled_from, monkeypatch
):
    monkeypatch.setattr(projection, "_COMPILED_FROM", compiled_from)
    monkeypatch.setattr(projection, "_CHUNK_ENTRIES", 0)
    variogram = Variogram(nugget=0.3, anisotropy_ratio=0.5, anisotropy_angle=70, step_variance=0.2)
    sample, _ = simulate(variogram, 2, stations, error_variance=0.1)
    random = np.random.default_rng(1)
    xyz, drift = np.vstack([sample.xyz[:1], plane(targets - 1, random)]), drifts(targets, random)
    expected = dense_kriging(variogram, sample, 3, xyz, drift)
    assert_allclose(krige(variogram, sample).predict(3, xyz, drift), expected, atol=1e-10)
