import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import lognorm, norm

from fusion_core import SkyfuseError
from fusion_core.methods import Prediction
from fusion_core.methods.kriging.fit import KrigingFit
from fusion_core.prepare.transform import Transform
from fusion_core.validation.folds import assign_folds
from fusion_core.validation.scores import crps, score
from tests.builders import GROUND, HELD, SATELLITE, analysis, cloudy, document, image, stations

OPTIONS = {"uk": {"variogram": HELD}, "ok": {"variogram": HELD}}


def test_scores_by_hand():
    result = score("x", np.array([1.0, 2, 3, 4]), np.array([1.5, 0.5, 5.5, np.nan]), np.ones(4))
    assert_allclose(
        [result.n, result.rmse**2, result.mae, result.bias, result.rmspe], [3, 8.75 / 3, 1.5, 0.5, 1]
    )
    assert_allclose([result.within_1sd, result.within_2sd, result.within_3sd], [1 / 3, 2 / 3, 1])


def test_crps_equals_its_integral():
    below = quad(lambda x: norm.cdf(x, 0.7, 2) ** 2, -30, 0)[0]
    above = quad(lambda x: norm.sf(x, 0.7, 2) ** 2, 0, 30)[0]
    assert_allclose(crps(np.zeros(2), np.array([0.7, -3]), np.array([2.0, 0])), [below + above, 3])


@pytest.mark.parametrize("observed", [-1.5, 0.5, 30.0])
def test_under_the_log_transform_crps_is_the_lognormals(observed):
    predicted = lognorm(0.8, loc=-1, scale=5)
    below = quad(lambda x: predicted.cdf(x) ** 2, -2, observed)[0]
    above = quad(lambda x: predicted.sf(x) ** 2, observed, np.inf)[0]
    columns = np.array([[observed], [predicted.mean()], [predicted.std()]])
    assert crps(*columns, Transform(log=True, offset=1)).item() == pytest.approx(below + above, rel=1e-6)


def test_a_validation_scores_the_distribution_of_its_transform():
    found = analysis(document(GROUND, method="ok", transform="log"), Stations=stations()).validation()
    columns = found.rows[["observed", "estimate", "sd_with_error"]].to_numpy().T
    assert found.scores[0].crps == pytest.approx(crps(*columns, found.inputs.transform).mean())
    assert found.scores[0].crps != pytest.approx(crps(*columns).mean())


def test_a_satellite_is_scored_only_where_it_observed():
    known, study = stations(30), document(GROUND | {"error": 0.3}, SATELLITE, **OPTIONS)
    validation = analysis(study, Stations=known, Satellite=cloudy(image())).validation()
    clear = ((known.lon < 12.5) | (known.lat < 41.5)).sum()
    counts = {"uk": 30, "ok": 30, "Satellite": clear, "uk where Satellite observed": clear}
    assert validation.to_frame().n.to_dict() == counts
    assert_allclose(validation.rows.sd_with_error**2, validation.rows.sd**2 + 0.09)
    assert validation.headline.startswith("Fusion cuts")


def test_the_headline_admits_when_a_satellite_alone_is_better():
    known = stations(30)
    study = document(GROUND, {"name": "Model", "role": "comparison"}, **OPTIONS)
    model = known.assign(value=known.value + 0.01)
    assert "does not help" in analysis(study, Stations=known, Model=model).validation().headline


def test_the_headline_does_not_call_a_comparison_a_satellite():
    known = stations(30)
    study = document(GROUND, {"name": "Model", "role": "comparison"}, method="ok", **OPTIONS)
    model = known.assign(value=known.value + 0.01)
    headline = analysis(study, Stations=known, Model=model).validation().headline
    assert "the best other source (Model alone)" in headline


def test_twin_instruments_are_held_out_together():
    known = pd.concat([stations(5), stations(5).assign(site=list("abcde"))])
    _, folds = assign_folds(analysis(document(), Stations=known).inputs(), "site")
    assert np.bincount(folds).tolist() == [2] * 5


def test_with_no_stations_blocks_of_the_satellite_are_held_out():
    validation = analysis(document(SATELLITE, **OPTIONS), Satellite=image()).validation("site")
    assert (validation.folds, validation.scores[0].n) == ("block", image().size)
    assert "Fusion" not in validation.headline


def test_one_site_cannot_be_validated():
    with pytest.raises(SkyfuseError, match="too few readings"):
        analysis(document(days=3), Stations=stations(1, 3)).validation()


def test_a_negative_variance_is_blamed_on_the_method_and_never_dropped_quietly(monkeypatch):
    def hold_out(fit, folds, progress, rest):
        return Prediction(np.zeros(len(folds)), np.where(folds == 0, -1.0, 1.0))

    monkeypatch.setattr(KrigingFit, "hold_out", hold_out)
    fused = analysis(document(GROUND, method="ok"), Stations=stations())
    with pytest.raises(SkyfuseError, match="'ok' gave a negative variance at 1 held-out"):
        fused.validation(quick=True)
