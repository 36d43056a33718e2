"""The lower part of the Validation page, without a browser."""

from datetime import date

import numpy as np
import pandas as pd

from dashboard.plots.cards import breakdown
from dashboard.plots.files.sheet import Sheet
from dashboard.toolkit.in_place import LiveChart
from dashboard.toolkit.options import options_of
from dashboard.views.pages.breakdown import ErrorBreakdown
from tests.app.pages.test_experiment_pages import opened, titles
from tests.validation.test_breakdown import kriged


def test_the_breakdown_follows_its_pickers_and_the_folds():
    page = opened(ErrorBreakdown)
    page.state.wait()
    assert {"Bias: Fused", "Bias by elevation", "Annual bias"} <= set(titles(page))
    chosen = {"errors-source": "Satellite", "errors-where": "Where Satellite observed"}
    assert "RMSE: Satellite" in titles(page, **chosen)
    page.state.folds = "sample"
    page.state.wait()
    assert page.settings.validation.folds == "sample"
    assert not page.state.error


def test_three_full_years_bring_a_trend():
    times = pd.to_datetime(["2010-08-01", "2011-08-01", "2012-08-01"])
    validation = kriged(times, date(2010, 1, 1), date(2012, 12, 31), "month")
    chart, trends = breakdown.annual_cards(breakdown.Selection(validation, "all"))
    assert options_of(chart.figure)["xticks"] == [(0, "2010"), (1, "2011"), (2, "2012")]
    assert f"{abs(validation.bias_trends()['slope'][0]):#.3g}" in trends.html


def test_a_part_of_the_day_with_no_readings_gives_empty_cards():
    nights = pd.date_range("2020-01-01 01:00", periods=2)
    validation = kriged(nights, date(2020, 1, 1), date(2020, 1, 2), "day-night")
    shown = breakdown.Selection(validation, "day")
    assert all(np.isnan(card.figure.image).all() for card in breakdown.hexagon_cards(shown, "ok"))
    for card in (
        *breakdown.bias_cards(shown),
        breakdown.histogram_card(shown),
        breakdown.uncertainty_card(shown),
        *breakdown.distribution_cards(shown),
    ):
        assert np.isfinite([options_of(card.figure)["xlim"], options_of(card.figure)["ylim"]]).all()
        assert LiveChart(card.figure).fits(card.figure)
        assert Sheet([card], validation.inputs.study).image("png", 20).startswith(b"\x89PNG")
    assert "No other source" in breakdown.tests_card(shown, validation.distribution_tests()).html
