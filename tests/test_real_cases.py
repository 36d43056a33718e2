"""The reference RMSEs are those of an independent, plain implementation, leaving out a site at a time."""

import numpy as np
import pandas as pd
import pytest

from fusion_core import Fusion

pytestmark = pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")


@pytest.mark.parametrize(
    ("case", "rows", "reference"),
    [
        ("west-africa-aod", 545, 0.143),
        ("north-america-matchups", 620, 0.055),
        ("croatia-temperature", 4250, 0.91),
    ],
)
def test_universal_kriging_matches_the_reference(real_data, case, rows, reference):
    fused = Fusion(real_data / "cases" / case).validate().scores[0]
    assert fused.n == rows
    assert fused.rmse <= 1.03 * reference
    assert 0.90 <= fused.within_2sd <= 0.98


@pytest.mark.slow
def test_a_mostly_missing_satellite_of_another_quantity_serves_as_a_drift(real_data):
    fused = Fusion(real_data / "cases" / "po-valley-pm25", method="uk").validate().scores[0]
    assert fused.n == 10_766 and fused.rmse <= 1.03 * 10.4


@pytest.mark.slow
def test_the_cloud_gaps_of_a_large_scene_are_filled(real_data):
    folder = real_data / "cases" / "heaton-lst"
    table = Fusion(folder, method="ok").predict(pd.read_csv(folder / "test.csv"))
    # Fixed rank kriging scored 2.44 in Heaton et al. 2019.
    assert np.sqrt(np.mean((table.estimate - table.observed).to_numpy() ** 2)) < 2.44


@pytest.mark.slow
def test_soundings_of_the_whole_earth_are_validated(real_data):
    kriged = Fusion(real_data / "cases" / "airs-co2", method="ok").validate().scores[0]
    assert kriged.n > 110_000 and 0.90 <= kriged.within_2sd <= 0.98
