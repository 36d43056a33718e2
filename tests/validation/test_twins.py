"""Stations that are listed twice are held out together, and neighbours that are merely close are not."""

import numpy as np
import pandas as pd
import pytest

from fusion_core.validation.folds import assign_folds, twins_note
from tests.builders import GROUND, HELD, analysis, document, stations

DAYS = 6
KM = 1 / 111.2
"""In degrees of latitude."""


def relisted(known, km, offset):
    """S0 again, further north and under another name."""
    own = known[known["site"] == "S0"]
    return own.assign(site="Again", lat=own["lat"] + km * KM, value=own["value"] + offset)


def count_folds(inputs):
    return len(np.unique(assign_folds(inputs, "site")[1]))


def test_two_networks_list_one_station_at_slightly_different_places():
    known = stations(15, DAYS)
    study = document(GROUND, GROUND | {"name": "Other"}, days=DAYS, method="ok", ok={"variogram": HELD})
    both = analysis(study, Stations=known, Other=relisted(known, km=2, offset=1.0)).validation()
    assert count_folds(both.inputs) == 15
    assert any(note.endswith("held out together: S0 and Again.") for note in both.notes)

    alone = analysis(study | {"source": [GROUND]}, Stations=known).validation()
    with_twin, without_twin = (each.rows.query("site == 'S0'")["estimate"] for each in (both, alone))
    assert with_twin.to_numpy() == pytest.approx(without_twin.to_numpy())


@pytest.mark.parametrize(("offset", "twins"), [(0.01, True), (1.0, False)])
def test_stations_a_few_km_apart_are_twins_only_if_they_read_the_same(offset, twins):
    known = stations(15, DAYS)
    inputs = analysis(document(days=DAYS), Stations=pd.concat([known, relisted(known, 7, offset)])).inputs()
    assert count_folds(inputs) == (15 if twins else 16)
    assert ("Again and S0" in twins_note(inputs, "site")) is twins


def test_a_dense_network_is_not_merged():
    known = stations(36, DAYS)
    row, column = np.divmod(np.tile(np.arange(36), DAYS), 6)
    dense = known.assign(lon=12 + 0.6 * KM * column, lat=41 + 0.6 * KM * row)
    inputs = analysis(document(days=DAYS), Stations=dense).inputs()
    assert count_folds(inputs) == 36
    assert twins_note(inputs, "site") == ""
