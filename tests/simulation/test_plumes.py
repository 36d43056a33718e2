import numpy as np
import pytest

from fusion_core.simulation.plumes import Emitter, steady_emissions, transport
from fusion_core.simulation.scene import KM_PER_DEGREE
from fusion_core.simulation.weather import Weather


def settled_plume(scene, cloud):
    ones = np.ones((scene.days, *scene.grid.shape))
    emissions = ones * steady_emissions(scene, [Emitter(-4, 0, 60, 1.0)])
    return emissions[0], transport(scene, Weather(150 * ones, 0 * ones, cloud * ones), emissions, 1.0)[-1]


def test_a_steady_plume_holds_one_lifetime_of_emissions_and_lies_one_lifetime_downwind(scene):
    emitted, plume = settled_plume(scene, cloud=0)
    assert plume.sum() == pytest.approx(emitted.sum(), rel=0.06)
    centre = np.average(scene.grid.lon, weights=plume.sum(axis=0))
    assert (centre + 4) * KM_PER_DEGREE == pytest.approx(150, rel=0.06)


def test_rain_washes_a_plume_out(scene):
    assert settled_plume(scene, cloud=1)[1].sum() < 0.6 * settled_plume(scene, cloud=0)[1].sum()
