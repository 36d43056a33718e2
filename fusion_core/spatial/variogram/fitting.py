"""Fitting a variogram to the residuals from a trend, and choosing its model."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.spatial.variogram import screening
from fusion_core.spatial.variogram.criteria import VariogramFit, by_least_squares, by_likelihood
from fusion_core.spatial.variogram.empirical import ESTIMATORS
from fusion_core.spatial.variogram.likelihood import Likelihood, likelihood_blocks
from fusion_core.spatial.variogram.model import MODELS, VARIANCES, Variogram
from fusion_core.spatial.variogram.notes import correlation_notes, limit_notes
from fusion_core.spatial.variogram.sample import Sample, mean_by_label
from fusion_core.spatial.variogram.search import (
    LEAST_LONE_WHITE,
    WHITE_TERMS,
    Search,
    with_values,
)
from fusion_core.support.progress import Progress, silent
from fusion_core.support.threads import serial_blas

CRITERIA = ("reml", "wls")
_CORE = frozenset({"nugget", "partial_sill", "range_km"})
_ANISOTROPY = ("anisotropy_ratio", "anisotropy_angle")


@serial_blas()
def fit_variogram(
    sample: Sample,
    *,
    held: Mapping[str, float | str],
    criterion: str = "reml",
    estimator: str = "matheron",
    anisotropy: bool = False,
    white: str = "nugget",
    starts: Sequence[Variogram] = (),
    progress: Progress = silent,
) -> VariogramFit:
    """Fit the fields of a `Variogram` that are not `held`.

    Of the two white terms only the one named by `white` is fitted. Anisotropy is fitted on request, or
    when half of it is held. Readings that cannot support a fit get a stand-in and a note that says why.

    `starts` are those `tried` by a fit to much the same readings. They shorten the search, which still ends
    at these readings' own optimum and chooses the model anew. The notes of that fit are not sought again.
    """
    _check_choices(held, criterion, estimator, white)
    given: dict[str, Any] = dict(held)
    template = Variogram(**given)
    names = _free_names(sample, held, anisotropy, white)
    # With the whole sill held at zero there is nothing for a range or a direction to describe.
    if not names or (template.sill == 0 and white not in names):
        return VariogramFit(template)
    notes: tuple[str, ...] = ()
    if not template.error_variance:
        sample, notes = screening.merge_duplicates(sample)
    residual = screening.trend_residual(sample)
    if obstacle := screening.obstacle(sample, residual):
        stand_in = screening.stand_in(sample, residual, template, names)
        return VariogramFit(stand_in, (*notes, obstacle))
    # In units of the residual variance, the search is the same whatever the units of the values.
    unit = screening.variance_unit(sample, residual)
    standard = replace(sample, value=residual / np.sqrt(unit), error_variance=sample.error_variance / unit)
    templates = _templates(_scaled(template, 1 / unit), held, standard, white in names)
    starts = [_scaled(start, 1 / unit) for start in starts]
    fit = _fit(standard, templates, starts, names, criterion, estimator, progress)
    variogram = replace(_scaled(fit.variogram, unit), **given)
    tried = tuple(_scaled(each, unit) for each in fit.tried)
    return VariogramFit(variogram, notes + fit.notes, fit.candidates, tried)


def _check_choices(held: Mapping[str, float | str], criterion: str, estimator: str, white: str) -> None:
    parameters = tuple(parameter.name for parameter in fields(Variogram))
    _check_choice("criterion", criterion, CRITERIA)
    _check_choice("estimator", estimator, ESTIMATORS)
    _check_choice("white term", white, WHITE_TERMS)
    for name in held:
        _check_choice("parameter", name, parameters)


def _check_choice(kind: str, word: str, known: tuple[str, ...]) -> None:
    if word not in known:
        raise SkyfuseError(f"A variogram has no {kind} '{word}'. {suggestion(word, known)}")


def _free_names(
    sample: Sample, held: Mapping[str, float | str], anisotropy: bool, white: str
) -> tuple[str, ...]:
    names = ["partial_sill", "range_km", white]
    wants_anisotropy = anisotropy or any(name in held for name in _ANISOTROPY)
    if wants_anisotropy and held.get("anisotropy_ratio") != 1:
        names += _ANISOTROPY
    if "partial_sill" not in held and np.ptp(sample.step) > 0:
        names.append("step_variance")
    return tuple(name for name in names if name not in held)


def _scaled(variogram: Variogram, factor: float) -> Variogram:
    return with_values(variogram, {name: getattr(variogram, name) * factor for name in VARIANCES})


def _templates(
    template: Variogram, held: Mapping[str, float | str], sample: Sample, white_is_free: bool
) -> list[Variogram]:
    """The models to try, with the one to prefer first."""
    if held.keys() >= _CORE:
        return [template]
    models = [template.model] if "model" in held else list(MODELS)
    has_white = white_is_free or template.nugget + template.error_variance + sample.error_variance.min() > 0
    if "model" not in held and not has_white:
        models.remove("gaussian")
    smoothnesses = (1.5, 0.5, 1.0, 2.5) if "model" in held else (1.5, 2.5)
    templates = []
    for model in models:
        if model == "matern" and "smoothness" not in held:
            templates += [replace(template, model=model, smoothness=each) for each in smoothnesses]
        else:
            templates.append(replace(template, model=model))
    return templates


def _fit(
    sample: Sample,
    templates: list[Variogram],
    starts: Sequence[Variogram],
    names: tuple[str, ...],
    criterion: str,
    estimator: str,
    progress: Progress,
) -> VariogramFit:
    likelihood = Likelihood(sample, likelihood_blocks(sample))
    least_white = 0.0 if templates[0].sill else LEAST_LONE_WHITE
    spacing_km, extent_km = screening.spacing_and_extent_km(sample)
    search = Search(names, spacing_km, extent_km, least_white)
    if "step_variance" in names:
        between_steps = float(mean_by_label(sample.step, sample.value).var())
        templates = [replace(template, step_variance=between_steps / 2) for template in templates]
    if criterion == "reml":
        fit = by_likelihood(likelihood, search, templates, starts, progress)
    else:
        fit = by_least_squares(sample, likelihood, search, templates, estimator, progress)
    if starts:
        return fit
    # White noise has no range or direction, so it is no news that those end on a limit.
    notes = correlation_notes(likelihood, search, fit.variogram, fit.tried) or limit_notes(
        search, fit.variogram
    )
    return replace(fit, notes=notes)
