"""Cross-validation against what a user would get by leaving each site out and fitting again."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fusion_core import Fusion, SkyfuseError
from fusion_core.analysis import open_study
from fusion_core.methods import METHODS
from fusion_core.methods.kriging.fit import KrigingFit
from fusion_core.validation import refits
from fusion_core.validation.predictions import held_out_rows
from tests.builders import GROUND, SATELLITE, analysis, document, image, stations

pytestmark = pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")

DAYS = 4


def case(method, known):
    seen = image(DAYS, 0.5) + np.random.default_rng(0).normal(0, 0.2, (DAYS, 6, 8))
    return analysis(document(GROUND, SATELLITE, days=DAYS, method=method), Stations=known, Satellite=seen)


def rmse(rows):
    return np.sqrt(np.mean((rows["estimate"] - rows["observed"]) ** 2))


def without(study, sites):
    sources = (
        replace(each, exclude_sites=sites) if each.role == "ground" else each for each in study.sources
    )
    return replace(study, sources=tuple(sources))


@pytest.mark.parametrize("method", ["uk", pytest.param("joint", marks=pytest.mark.slow)])
def test_validate_equals_refits_from_the_study_file(real_data, method):
    study = open_study(real_data / "cases" / "west-africa-aod", method)
    validation = Fusion(study).validate()
    site = validation.inputs.reference.site_numbers()[validation.scored]
    parts = []
    for _, rows in validation.rows.groupby(site):
        refitted = Fusion(without(study, tuple(rows["site"].unique())))
        parts.append(refitted.predict(rows[["lon", "lat", "elevation", "time", "observed"]]))
    assert validation.scores[0].rmse == pytest.approx(rmse(pd.concat(parts)), rel=0.02)


@pytest.mark.parametrize("method", list(METHODS))
def test_a_site_has_no_say_in_its_own_prediction(method):
    known = stations(12, DAYS)
    change = np.where(known["site"] == "S3", 1.5 + 0.5 * (-1) ** known["time"].dt.day, 0)

    def held_out(table):
        fused = case(method, table)
        own = fused.inputs().reference.site == "S3"
        assert len(fused.fit().inputs.reference) == len(table), "The change must get past the screening."
        prediction = refits.held_out(fused.inputs(), fused.fit(), np.where(own, 0, -1)).prediction
        return prediction.mean[own], np.sqrt(prediction.variance[own])

    mean, sd = held_out(known)
    changed_mean, changed_sd = held_out(known.assign(value=known["value"] + change))
    # A search that starts from the whole fit may stop a little apart.
    assert np.abs((changed_mean - mean) / sd).max() < 0.05
    assert changed_sd == pytest.approx(sd, rel=0.02)


@pytest.fixture(scope="module")
def grouped_and_whole():
    """The held-out rows of 48 sites, from refits without groups of them and without each."""
    fused = case("uk", stations(48, DAYS))
    arguments = fused.inputs(), fused.fit(), fused.inputs().reference.site_numbers()
    assert "17 groups of the 48 folds" in refits.refit_note(*arguments)
    grouped = held_out_rows(*arguments).rows
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(refits, "_LIMITS", refits._LIMITS._replace(single_refits=48))
        assert "groups" not in refits.refit_note(*arguments)
        return grouped, held_out_rows(*arguments).rows


def test_grouped_refits_score_as_whole_ones_do(grouped_and_whole):
    grouped, whole = grouped_and_whole
    assert rmse(grouped) == pytest.approx(rmse(whole), rel=0.02)


@pytest.mark.xfail(strict=True, reason="Grouped refits give a standard deviation that is 3% wider here.")
def test_grouped_refits_are_as_sure_as_whole_ones(grouped_and_whole):
    grouped, whole = (np.sqrt(np.mean(rows["sd_with_error"] ** 2)) for rows in grouped_and_whole)
    assert grouped == pytest.approx(whole, rel=0.02)


def test_the_cause_of_a_failed_refit_reaches_the_notes(monkeypatch):
    original = KrigingFit.hold_out

    def hold_out(fit, folds, progress, rest):
        if "S0" not in rest.reference.site:
            raise SkyfuseError("It cannot do without S0.")
        return original(fit, folds, progress, rest)

    monkeypatch.setattr(KrigingFit, "hold_out", hold_out)
    validation = case("uk", stations(8, DAYS)).validation()
    assert validation.scores[0].n == 7 * DAYS
    assert "in 1 of the refits. It cannot do without S0." in " ".join(validation.notes)
