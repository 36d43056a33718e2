import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fusion_core.prepare.transform import Transform
from fusion_core.validation.quantiles import Quantiles, standardized_errors
from fusion_core.validation.tuning import Change, SiteErrors


def test_a_change_at_one_site_is_noise_however_many_its_readings():
    site = np.repeat(np.arange(20), 200)
    error = np.random.default_rng(0).normal(size=len(site))
    present = SiteErrors(site, error)
    everywhere = Change.between(present, SiteErrors(site, 1.02 * error))
    at_one_site = Change.between(present, SiteErrors(site, error * np.where(site == 3, 2, 1)))
    assert everywhere.share == pytest.approx(0.02) and everywhere.is_clear
    assert at_one_site.share > 0.05 and not at_one_site.is_clear


def test_lognormal_errors_are_standardized_on_the_log_scale():
    random = np.random.default_rng(0)
    transform = Transform(log=True, offset=0.5)
    mean = random.normal(size=2000)
    variance = random.uniform(0.1, 1, 2000)
    shocks = random.normal(size=2000)
    estimate, sd = transform.back(mean, variance)
    observed = np.exp(mean + np.sqrt(variance) * shocks) - 0.5
    rows = pd.DataFrame({"observed": observed, "estimate": estimate, "sd_with_error": sd})
    assert standardized_errors(rows, transform) == pytest.approx(shocks)

    quantiles = Quantiles.of(shocks)
    assert len(quantiles.normal) <= 300
    assert quantiles.observed[[0, -1]].tolist() == [shocks.min(), shocks.max()]
    assert quantiles.observed == pytest.approx(
        np.quantile(shocks, stats.norm.cdf(quantiles.normal), method="hazen")
    )
