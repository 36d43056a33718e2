"""Every method's variogram beside its data, and the keys that hold its scales."""

import numpy as np
import pytest

from fusion_core import SkyfuseError
from fusion_core.analysis import Analysis, open_study
from fusion_core.methods.diagnostics import VariogramDiagnostic
from fusion_core.methods.fitted_variogram import fitted_variogram
from fusion_core.methods.variogram_dots import Dots
from fusion_core.spatial.variogram.lags import Lags
from tests.builders import GROUND, HELD, SATELLITE, analysis, document, image, stations


def small(method, **options):
    study = document(GROUND, SATELLITE, days=3, method=method, **{method: options})
    return analysis(study, Stations=stations(25, days=3), Satellite=image(days=3))


def test_joints_automatic_curve_runs_through_the_dots_of_a_real_case(real_data):
    fit = Analysis(open_study(real_data / "cases" / "west-africa-aod", "joint")).fit()
    dots = Dots.of(fit.diagnostics(0)[0], Lags())
    multiple = dots.semivariance / dots.expected.whole
    band = dots.band()
    assert np.average(multiple, weights=dots.pairs.counts) == pytest.approx(1, abs=0.1)
    assert np.mean((band.low < multiple) & (multiple < band.high)) >= 0.8


@pytest.mark.parametrize("method", ["ssdf", "frs"])
def test_an_implied_variogram_has_parts_and_a_band_but_no_keys(method):
    (shown,) = (each for each in small(method).fit().diagnostics(0) if isinstance(each, VariogramDiagnostic))
    dots = Dots.of(shown, Lags())
    band = dots.band()
    assert len(dots.expected.parts) > 1 and not shown.parameters
    assert sum(dots.expected.parts.values()) == pytest.approx(dots.expected.whole)
    assert (band.low < 1).all() and (band.high > 1).all()


@pytest.mark.parametrize("method", ["joint", "dcm"])
@pytest.mark.parametrize("others", [{}, HELD], ids=["rest fitted", "tuned"])
def test_a_second_scale_is_held_by_its_keys(method, others):
    held = others | {"second_partial_sill": 0.37, "second_range_km": 21.0}
    two_scales = {"components": 2} if method == "dcm" else {}
    fit = small(method, variogram=held, **two_scales).fit()
    assert {key: fitted_variogram(fit).parameters[key] for key in held} == pytest.approx(held)


def test_keys_of_a_scale_that_is_not_there_are_not_passed_over():
    with pytest.raises(SkyfuseError, match="second_range_km"):
        small("uk", variogram={"second_range_km": 5.0})
    notes = small("joint", scales=1, variogram={"second_range_km": 5.0}).notes()
    assert any("second_range_km cannot be held" in note for note in notes)
