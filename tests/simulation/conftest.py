import numpy as np
import pytest

from fusion_core.simulation.scene import Scene
from fusion_core.spatial.geometry.grid import Grid


@pytest.fixture
def scene():
    return Scene(Grid.covering(-5, 5, -5, 5, 0.2), np.datetime64("2001-01-01"), days=10)


@pytest.fixture
def random():
    return np.random.default_rng(0)
