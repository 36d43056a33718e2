import json

import numpy as np
import pytest
from scipy import stats

from benchmarks import accuracy
from dashboard.cli import main
from fusion_core import Fusion, SkyfuseError
from fusion_core.methods import METHODS
from fusion_core.validation.ranking import Scorer, Trial, shared_rows
from fusion_core.validation.resampling import Resampler
from tests.builders import GROUND, HELD, SATELLITE, cloudy, document, image, stations

pytestmark = [
    pytest.mark.usefixtures("few_methods"),
    pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning"),
]


def fusion(*sources, method=None, **uk):
    sources = sources or (GROUND, SATELLITE)
    study = document(*sources, days=2, uk={"variogram": HELD} | uk, ok={"variogram": HELD})
    data = {"Stations": stations(days=2), "Satellite": cloudy(image(2))}
    return Fusion(study, method=method, data={source["name"]: data[source["name"]] for source in sources})


def test_scores_are_those_of_validation():
    comparison = fusion().compare()
    table, validated = comparison.to_frame(), fusion().validate().to_frame()
    assert comparison.best == "uk" and table.loc["ok", "verdict"] == "worse"
    assert table.loc["Satellite", "n"] < table.loc["uk", "n"]
    np.testing.assert_allclose(table.loc[validated.index, validated.columns].astype(float), validated)
    gap = validated.rmse["Satellite"] - validated.rmse["uk where Satellite observed"]
    assert table.loc["Satellite", "difference"] == pytest.approx(gap)


def test_a_source_is_worth_what_a_study_without_it_loses():
    worth = fusion(drifts=["Satellite"], variogram_from="Satellite").compare().worth
    assert list(worth) == ["Satellite"]
    assert worth["Satellite"].score.rmse == pytest.approx(fusion(GROUND).validate().scores[0].rmse)


def test_with_no_stations_blocks_are_resampled_and_a_method_says_why_not():
    comparison = fusion(SATELLITE, method="rkml").compare()
    assert (comparison.folds, comparison.resampled) == ("block", "blocks")
    assert [own.verdict for own in comparison.methods] == ["best", "tie"]
    assert comparison.reasons["rkml"].startswith("Does not apply. The learner needs stations")


def test_a_failure_does_not_stop_the_rest(monkeypatch):
    monkeypatch.setattr(METHODS["uk"], "fit", lambda *arguments: 1 / 0)
    comparison = fusion().compare()
    assert "ZeroDivisionError" in comparison.reasons["uk"] and comparison.worth_method == "ok"
    monkeypatch.setattr(METHODS["ok"], "fit", lambda *arguments: 1 / 0)
    with pytest.raises(SkyfuseError, match="no method can be scored"):
        fusion().compare()


def test_raising_from_progress_is_no_failure_of_a_method():
    def stop(task, share):
        if task.startswith("uk: ") and task != "uk: Fitting":
            raise TimeoutError

    with pytest.raises(TimeoutError):
        fusion().compare(progress=stop)


def test_intervals_are_those_of_the_sites_and_not_of_the_readings():
    means = np.random.default_rng(1).normal(size=30)
    resampler = Resampler(np.repeat(np.arange(30), 50))
    expected = stats.t.interval(0.95, 29, means.mean(), stats.sem(means))
    found = resampler.interval(resampler.means(np.repeat(means, 50)))
    np.testing.assert_allclose(found, expected, atol=0.2 * stats.sem(means))


def test_equally_good_methods_mostly_tie_and_a_small_steady_loss_does_not():
    random, site = np.random.default_rng(0), np.repeat(np.arange(20), 10)
    scorer = Scorer(np.zeros(200), site, np.ones(200, bool))

    def trial(name):
        return Trial(name, random.normal(size=20)[site] + random.normal(0, 0.5, 200))

    ties = [scorer.ranked([trial("a"), trial("b")])[1].verdict == "tie" for _ in range(300)]
    assert 0.9 <= np.mean(ties) <= 0.99
    first = trial("a")
    best, other = scorer.ranked([Trial("b", 1.02 * first.estimate), first])
    assert other.verdict == "worse" and other.interval("rmse")[0] < best.score.rmse


def test_rows_are_shared_unless_a_method_predicts_too_few():
    trials = [Trial(str(count), np.where(np.arange(10) < count, 1.0, np.nan)) for count in (2, 10, 8)]
    rows, reasons = shared_rows(trials, 10)
    assert rows.sum() == 8 and list(reasons) == ["2"]


def test_the_command(study_file, capsys):
    assert main(["compare", str(study_file), "--folds", "block", "--json"]) == 0
    found = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    best = found["scores"][0]
    assert (found["folds"], found["best"], found["worth"]["scores"][0]["source"]) == (
        "block",
        "uk",
        "Satellite",
    )
    assert best["intervals"]["rmse"][0] < best["rmse"] < best["intervals"]["rmse"][1] and best["seconds"] > 0
    assert main(["compare", str(study_file)]) == 0
    assert "uk without Satellite" in capsys.readouterr().out


def test_the_docs_table_scores_test_points_and_keeps_other_cases(study_file, tmp_path_factory, monkeypatch):
    points = stations(seed=5).drop(columns="site").rename(columns={"value": "observed"})
    points.to_csv(study_file.parent / "test.csv", index=False)
    data = tmp_path_factory.mktemp("data")
    (data / "cases").mkdir()
    study_file.parent.rename(case := data / "cases" / "heaton-lst")
    monkeypatch.setenv("SKYFUSE_TEST_DATA", str(data))
    old = "| `airs-co2` | kept |\n| `heaton-lst` | stale |"
    (page := data / "page.md").write_text(
        f"Before\n<!-- accuracy: start -->\n{old}\n<!-- accuracy: end -->\nAfter\n"
    )
    accuracy.main(["heaton-lst"], page)
    rmse = np.sqrt(np.mean((Fusion(case).predict(points).estimate - points.observed) ** 2))
    text = page.read_text()
    assert f"| `heaton-lst` | `uk` | 15 | {rmse:#.3g} (" in text and "stale" not in text
    assert text.startswith("Before\n") and text.endswith("After\n") and "| kept |" in text


def test_the_docs_table_has_the_baseline_and_redoes_one_method(study_file, tmp_path_factory, monkeypatch):
    data = tmp_path_factory.mktemp("data")
    (data / "cases").mkdir()
    stations(6, days=2).to_csv(study_file.parent / "stations.csv", index=False)
    study_file.parent.rename(case := data / "cases" / "northeast-aod")
    monkeypatch.setenv("SKYFUSE_TEST_DATA", str(data))
    (page := data / "page.md").write_text("<!-- accuracy: start -->\n<!-- accuracy: end -->\n")
    accuracy.main(["northeast-aod"], page)
    first, gain = page.read_text(), Fusion(case).validate().verdict.baseline
    assert f"| {gain.rival.score.rmse:#.3g} | {gain.share:.0%} (" in first
    monkeypatch.setattr(METHODS["uk"], "fit", lambda *arguments: 1 / 0)
    accuracy.main(["northeast-aod"], page, methods=["rkml"])
    assert page.read_text() == first
    accuracy.main(["northeast-aod"], page, methods=["uk"])
    assert "| `uk` |  |  | failed |" in page.read_text()
