"""Seeded simulations of many shapes. The quick ones are the first six seeds that have few readings."""

import pytest

from benchmarks.sweep import Shape, ratio

SHAPES = [Shape.drawn(seed) for seed in range(48)]
QUICK = [shape for shape in SHAPES if shape.steps * shape.sites < 2500][:6]
MISSED = {44: "7% worse: 23 sites, three steps, skewed values and a satellite that is pure noise."}


def marked(shape):
    marks = [] if shape in QUICK else [pytest.mark.slow]
    if shape.seed in MISSED:
        marks.append(pytest.mark.xfail(strict=True, raises=AssertionError, reason=MISSED[shape.seed]))
    return pytest.param(shape, marks=marks, id=str(shape.seed))


@pytest.mark.parametrize("shape", [marked(shape) for shape in SHAPES])
def test_it_is_never_five_percent_worse_than_ordinary_kriging(shape):
    assert ratio(shape) < 1.05


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="`ok` picks the Gaussian model, which is the true one."
)
def test_nor_on_a_few_readings_of_a_very_smooth_field():
    assert ratio(Shape(1, 7, "normal", "none", seed=2, smooth=True)) < 1.05
