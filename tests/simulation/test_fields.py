import numpy as np
import pytest

from fusion_core.simulation.fields import RandomField


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.mark.parametrize("slope", [2.5, 5])
def test_a_field_has_mean_0_and_variance_1(scene, random, slope):
    maps = RandomField(600, 50, slope).draw(scene, random, days=3000)
    assert maps.mean() == pytest.approx(0, abs=0.05)
    assert maps.var() == pytest.approx(1, abs=0.05)


def test_a_field_drifts_east_at_its_speed(scene, random):
    drifting = RandomField(500, 100, memory_days=50, drift_km_per_day=5 * scene.cell_km[0])
    maps = drifting.draw(scene, random)
    likeness = [correlation(np.roll(maps[:-1], cells, axis=2), maps[1:]) for cells in range(10)]
    assert np.argmax(likeness) == 5


def test_a_longer_memory_keeps_days_alike(scene, random):
    short, long = (RandomField(500, 100, memory_days=days).draw(scene, random) for days in (0.3, 30))
    assert correlation(short[:-1], short[1:]) < 0.15
    assert correlation(long[:-1], long[1:]) > 0.85
