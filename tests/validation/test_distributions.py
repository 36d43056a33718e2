from itertools import product

import numpy as np
import pytest
from scipy.stats import ks_2samp

from fusion_core.validation import distributions
from fusion_core.validation.distributions import randomization_test
from tests.validation.test_breakdown import fused


def distance(values, observed):
    return ks_2samp(values, observed, method="asymp").statistic


def test_it_agrees_with_trying_every_swap_on_tied_values():
    random, site = np.random.default_rng(1), np.repeat(np.arange(6), 10)
    observed, first, second = (random.normal(shift, 1, 60).round(1) for shift in (0, 0.1, 0.5))

    def statistic(swapped):
        one, other = np.where(swapped, second, first), np.where(swapped, first, second)
        return distance(one, observed) - distance(other, observed)

    null = np.array([statistic(np.array(swaps)[site]) for swaps in product([False, True], repeat=6)])
    own, other, difference, p = randomization_test(observed, first, second, site)
    assert (own, other) == pytest.approx((distance(first, observed), distance(second, observed)))
    assert difference == pytest.approx(null[0])
    assert p == pytest.approx(np.mean(np.abs(null) >= abs(null[0]) - 1e-9), abs=0.03)


def test_swapping_sites_keeps_false_alarms_rare_where_swapping_rows_does_not(monkeypatch):
    monkeypatch.setattr(distributions, "DRAWS", 99)
    random, site = np.random.default_rng(0), np.repeat(np.arange(12), 40)
    alarms = []
    for seed in range(80):
        observed = random.normal(size=len(site))
        first, second = observed + random.normal(size=(2, 12))[:, site]
        tests = (randomization_test(observed, first, second, g, seed) for g in (site, np.arange(len(site))))
        alarms.append([test[-1] <= 0.05 for test in tests])
    by_site, by_row = np.mean(alarms, axis=0)
    assert by_site <= 0.1
    assert by_row > 0.3


def test_a_biased_satellite_loses_on_its_own_rows():
    validation = fused().validation()
    test = validation.distribution_tests().iloc[0]
    rows = validation.rows[np.isfinite(validation.satellites["Satellite"])]
    assert (test["n"], test["groups"]) == (len(rows), rows["site"].nunique())
    assert test["ks_method"] == pytest.approx(distance(rows["estimate"], rows["observed"]))
    assert test["difference"] < 0
    assert test["p_value"] < 0.01
