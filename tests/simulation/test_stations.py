from dataclasses import replace

import numpy as np
import pytest

from fusion_core.simulation.stations import Network, Site

NETWORK = Network([Site("Buoy", 0, 0, 30), Site("Raft", -3, -2, 5)], 0, 0.1, 0.5, outages_per_year=0)


def test_a_station_under_cloud_is_silent(scene, random):
    cloud = np.broadcast_to(scene.patch(0, 0, 100), (scene.days, *scene.grid.shape))
    readings = NETWORK.observe(scene, np.ones((scene.days, 2)), cloud, random)
    assert list(readings.site) == ["Raft"] * scene.days


def test_noise_and_outages_are_as_stated(scene, random):
    scene, network = replace(scene, days=1500), replace(NETWORK, outages_per_year=12, outage_days=3)
    cloud = np.zeros((scene.days, *scene.grid.shape), np.float32)
    readings = network.observe(scene, np.ones((scene.days, 2)), cloud, random)
    assert readings.value.std() == pytest.approx(0.1, rel=0.05)
    assert len(readings) / 3000 == pytest.approx(1 - 36 / 365, abs=0.03)


def test_a_site_stands_at_its_own_elevation():
    assert list(NETWORK.ground_metres(np.array([0, 0.1]), np.array([0, 0]))) == [30, 0]
