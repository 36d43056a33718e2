import pytest

from fusion_core import Fusion, SkyfuseError
from tests.builders import HELD, document, stations


def test_a_held_variogram_comes_back_with_every_pair(small):
    found = small().variogram()
    assert found.parameters.items() >= HELD.items()
    assert found.points.columns.tolist() == ["distance_km", "pairs", "semivariance", "expected"]
    assert found.points["pairs"].sum() == 2 * 45


@pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")
def test_the_parameters_can_be_held_in_a_study(small):
    parameters = small(uk={}).variogram().parameters
    assert small(uk={"variogram": parameters}).variogram().parameters == pytest.approx(parameters)


def test_a_time_picks_among_separate_steps():
    fusion = Fusion(
        document(days=2, method="ok", ok={"steps": "separate"}), data={"Stations": stations(40, days=2)}
    )
    first = fusion.variogram(time="2020-01-01")
    second = fusion.variogram(time="2020-01-02")
    assert not first.points.equals(second.points)
    with pytest.raises(SkyfuseError, match="outside the study's period"):
        fusion.variogram(time="2021-01-01")


@pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")
def test_a_method_without_a_variogram_says_so(small):
    with pytest.raises(SkyfuseError, match="'frs' has no variogram"):
        small(method="frs").variogram()
