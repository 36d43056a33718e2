"""Coefficients' errors, where a site's residual persists from step to step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fusion_core.methods.diagnostics import Coefficient, Coefficients
from tests.builders import GROUND, HELD, SATELLITE, analysis, document, image, stations

HEIGHT = {"name": "Height", "role": "covariate"}
SITES, DAYS = 12, 8


def with_site_effects(method, seed, **options):
    """The truth is 1 + 2 × height, plus a site's own offset and noise."""
    random = np.random.default_rng(seed)
    height = image(resolution=0.5)[0].drop_vars("time")
    known = stations(SITES, DAYS, seed)
    at_sites = height.sel(lon=known.lon.to_xarray(), lat=known.lat.to_xarray(), method="nearest").to_numpy()
    offsets = np.tile(random.normal(0, 1, SITES), DAYS)
    known["value"] = 1 + 2 * at_sites + offsets + random.normal(0, 0.5, len(known))
    study = document(GROUND, HEIGHT, days=DAYS, method=method, **{method: options})
    return analysis(study, Stations=known, Height=height).fit()


@pytest.mark.parametrize(
    ("method", "options", "worlds"),
    [
        ("uk", {"variogram": {"model": "exponential"}}, 40),
        ("dcm", {}, 20),
        pytest.param("rkml", {"history_years": 0}, 20, marks=pytest.mark.slow),
    ],
)
def test_intervals_cover_the_true_coefficients(method, options, worlds):
    fits = [with_site_effects(method, seed, **options) for seed in range(worlds)]
    for index, truth in enumerate((1, 2)):
        rows = [fit.coefficients()[index] for fit in fits]
        assert np.mean([abs(row.value - truth) <= row.margin for row in rows]) >= 0.85
        scatter = np.sqrt(np.mean([(row.value - truth) ** 2 for row in rows]))
        assert np.median([row.standard_error for row in rows]) < 1.6 * scatter


@pytest.mark.parametrize("method", ["ok", "uk", "dcm", "rkml"])
def test_the_card_shows_the_same_coefficients(method):
    fit = with_site_effects(method, 0)
    (card,) = (shown for shown in fit.diagnostics(0) if isinstance(shown, Coefficients))
    assert card.rows == fit.coefficients()
    assert card.rows[0].degrees_of_freedom == (4 if method == "rkml" else SITES - 1)


def test_errors_are_at_least_those_of_fitting_again_without_each_site():
    known, study = stations(8, 4), document(GROUND, SATELLITE, days=4, uk={"variogram": HELD})

    def coefficients(rows):
        return analysis(study, Stations=rows, Satellite=image(4, 0.5)).fit().coefficients()

    without = [[row.value for row in coefficients(known[known.site != site])] for site in known.site.unique()]
    jackknife = np.sqrt(7 * np.var(without, axis=0))
    errors = np.array([row.standard_error for row in coefficients(known)])
    assert (errors >= jackknife * (1 - 1e-9)).all()


def test_few_sites_take_students_t():
    few = Coefficient("Slope", 2.2, 1.0, degrees_of_freedom=5)
    assert_allclose([few.p_value, few.margin], [2 * stats.t.sf(2.2, 5), stats.t.ppf(0.975, 5)])
    assert not few.significant
    many = Coefficient("Slope", 2.2, 1.0)
    assert many.significant and many.p_value == pytest.approx(2 * stats.norm.sf(2.2))


@pytest.mark.slow
def test_west_africas_slope_has_the_error_that_its_sites_allow(real_data):
    constant, slope, *_ = analysis(real_data / "cases" / "west-africa-aod").fit().coefficients()
    assert 0.12 < slope.standard_error < 0.25
    assert slope.significant and not constant.significant
