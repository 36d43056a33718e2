import pytest

from fusion_core import Fusion
from tests.builders import GROUND, HELD, SATELLITE, document, image, stations


@pytest.fixture
def small():
    """Makes a fusion of two days, which is quick to fit."""

    def make(satellite="Satellite", **changes):
        sources = GROUND | {"error": 0.1}, SATELLITE | {"name": satellite}
        study = document(*sources, days=2, uk={"variogram": HELD}, ok={"variogram": HELD}) | changes
        return Fusion(study, data={"Stations": stations(10, days=2), satellite: image(2)})

    return make
