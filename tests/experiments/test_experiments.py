import numpy as np
import pytest

from fusion_core import Fusion, SkyfuseError
from fusion_core.experiments.thinning import Thinning
from fusion_core.prepare.gaps import GapFiller
from tests.builders import GROUND, HELD, SATELLITE, analysis, cloudy, document, image, stations

FIXED = {"uk": {"variogram": HELD}, "ok": {"variogram": HELD}}


def setting(days=3, **changes):
    data = {"Stations": stations(days=days), "Satellite": cloudy(image(days))}
    return document(GROUND, SATELLITE, days=days, **FIXED, **changes), data


def test_means_match_xarray_on_the_whole_cube():
    box = {"name": "West", "west": 10, "east": 12}
    study, data = setting(34, seasons={"Feb": [2], "Jul": [7]}, subregion=[box])
    satellite = image(34, 0.5)
    data["Satellite"] = satellite = satellite.where(np.random.default_rng(0).random(satellite.shape) > 0.3)
    fusion = Fusion(study, data=data)
    cube, means = fusion.run()["estimate"], fusion.means()
    assert means["steps"].values.tolist() == [34, 3, 0]
    assert means["estimate"].sel(season="Jul").isnull().all()
    np.testing.assert_allclose(means["estimate"].sel(season="Feb"), cube[31:].mean("time"), atol=1e-5)
    whole = means.sel(season="All", sensor="Satellite", subregion="West")
    np.testing.assert_allclose(whole["observed"], satellite.mean("time"), atol=1e-5)
    np.testing.assert_allclose(whole["difference"], (cube.values - satellite).mean("time"), atol=1e-5)
    area = np.cos(np.radians(satellite.lat))
    series = {
        "Satellite": satellite.sel(lon=slice(10, 12)).weighted(area).mean(("lat", "lon")).to_series(),
        "Stations": data["Stations"].query("lon < 12").groupby("time")["value"].mean(),
    }
    for name, own in series.items():
        assert whole["regional_mean"].sel(source=name).item() == pytest.approx(own.mean(), rel=1e-5)
        assert whole["regional_sd"].sel(source=name).item() == pytest.approx(own.std(), rel=1e-4)


def test_hidden_cells_cannot_reach_their_fill():
    study, data = setting(1, region=document()["region"] | {"resolution": 0.25})
    rows = Fusion(study, data=data).check_gap_filling()
    assert len(rows) == pytest.approx(0.2 * data["Satellite"].count().item(), abs=1)
    assert (rows.estimate - rows.observed).abs().mean() < (rows.nearest - rows.observed).abs().mean()
    for lon, lat in zip(rows.lon, rows.lat, strict=True):
        data["Satellite"].loc[{"lon": lon, "lat": lat}] += 1
    changed = Fusion(study, data=data).check_gap_filling()
    np.testing.assert_allclose(changed.observed, rows.observed + 1, rtol=1e-6)
    for column in ("estimate", "sd_with_error", "nearest"):
        np.testing.assert_allclose(changed[column], rows[column])


def test_a_draw_scores_like_a_study_of_only_its_stations():
    study, data = setting()
    # The usual network has two stations 5 km apart that read alike, and so count as one site.
    data["Stations"] = stations(days=3, seed=2)
    whole = analysis(study, **data)
    thinning = Thinning(whole.study, whole.inputs(), ["uk", "ok"], [27, 22, 8], draws=2)
    scores = thinning.scores().set_index(["stations", "draw", "method"])["rmse"]
    assert len(scores) == 6
    assert scores[15, 0, "uk"] == pytest.approx(whole.validation().scores[0].rmse)
    assert scores[8, 0, "uk"] != scores[8, 1, "uk"]
    kept = data["Stations"]["site"].isin(whole.inputs().reference.site[thinning.kept(8, 1)])
    assert kept.sum() == 8 * 3
    for method in ("uk", "ok"):
        few = Fusion(study, method=method, data=data | {"Stations": data["Stations"][kept]})
        rows = few.predict(data["Stations"][~kept])
        expected = np.sqrt(((rows.estimate - rows.value) ** 2).mean())
        assert scores[8, 1, method] == pytest.approx(expected, rel=1e-4)


def test_draws_do_not_fill_the_satellite_again(monkeypatch):
    calls, fill = [], GapFiller._fill
    monkeypatch.setattr(GapFiller, "_fill", lambda *given: calls.append(given[1]) or fill(*given))
    study, data = setting()
    Fusion(study, data=data).thin(["uk"], sizes=[10, 6], draws=3)
    assert sorted(calls) == [0, 1, 2]


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda fusion: fusion.thin("uk"), "list of methods"),
        (lambda fusion: fusion.thin(["uq"]), "no method"),
        (lambda fusion: fusion.thin(["uk"], sizes=[1]), "sizes"),
        (lambda fusion: fusion.thin(["uk"], draws=0), "draws"),
        (lambda fusion: fusion.check_gap_filling("Satelite"), "Satellite"),
        (lambda fusion: fusion.check_gap_filling(share=20), "between 0 and 1"),
    ],
)
def test_bad_requests_are_refused(ask, cause):
    study, data = setting(1)
    with pytest.raises(SkyfuseError, match=cause):
        ask(Fusion(study, data=data))
