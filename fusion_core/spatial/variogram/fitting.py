"""Fitting a variogram to the residuals from a trend, and choosing its model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.spatial.variogram import screening
from fusion_core.spatial.variogram.choice import roughest_of_the_best
from fusion_core.spatial.variogram.covariance import MODELS, VARIANCES, Variogram
from fusion_core.spatial.variogram.empirical import ESTIMATORS
from fusion_core.spatial.variogram.least_squares import Misfit
from fusion_core.spatial.variogram.likelihood import Likelihood, likelihood_blocks
from fusion_core.spatial.variogram.limits import limit_notes
from fusion_core.spatial.variogram.sample import Sample, mean_by_label
from fusion_core.spatial.variogram.search import WHITE_TERMS, Search, maximize_likelihood, with_values
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.threads import serial_blas

CRITERIA = ("reml", "wls")
_CORE = frozenset({"nugget", "partial_sill", "range_km"})
_ANISOTROPY = ("anisotropy_ratio", "anisotropy_angle")
# Another model contends with the exponential when it gains this much AIC, or leaves this share of the misfit.
_CLEAR_AIC = 4.0
_CLEAR_MISFIT = 0.6
# The 95% point of chi-squared for the two parameters that spatial correlation adds.
_CLEAR_CORRELATION = 6.0
# A white term that is all the variance there is must stay above zero.
_LEAST_WHITE = 1e-6
# From an earlier fit to much the same readings, a search gains less deviance than this.
_OUT_OF_REACH = 10.0

Scored: TypeAlias = tuple[Variogram, float]


@dataclass(frozen=True)
class VariogramFit:
    """`candidates` scores each model tried, lowest best: AIC above the lowest, or the weighted misfit."""

    variogram: Variogram
    notes: tuple[str, ...] = ()
    candidates: dict[str, float] = field(default_factory=dict)
    tried: tuple[Variogram, ...] = ()
    """The best of each model and smoothness, from which a later fit can start."""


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
    template, names = Variogram(**given), _free_names(sample, held, anisotropy, white)
    # With the whole sill held at zero there is nothing for a range or a direction to describe.
    if not names or (template.sill == 0 and white not in names):
        return VariogramFit(template)
    sample, notes = screening.merge_duplicates(sample) if not template.error_variance else (sample, ())
    residual = screening.trend_residual(sample)
    if obstacle := screening.obstacle(sample, residual):
        return VariogramFit(screening.stand_in(sample, residual, template, names), (*notes, obstacle))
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
    choices = [("criterion", criterion, CRITERIA), ("estimator", estimator, ESTIMATORS)]
    choices += [("white term", white, WHITE_TERMS)]
    for kind, word, known in [*choices, *(("parameter", name, parameters) for name in held)]:
        if word not in known:
            raise SkyfuseError(f"A variogram has no {kind} '{word}'. {suggestion(word, known)}")


def _free_names(
    sample: Sample, held: Mapping[str, float | str], anisotropy: bool, white: str
) -> tuple[str, ...]:
    names = ["partial_sill", "range_km", white]
    if (anisotropy or any(name in held for name in _ANISOTROPY)) and held.get("anisotropy_ratio") != 1:
        names += _ANISOTROPY
    if "partial_sill" not in held and np.ptp(sample.step) > 0:
        names.append("step_variance")
    return tuple(name for name in names if name not in held)


def _scaled(variogram: Variogram, factor: float) -> Variogram:
    return with_values(variogram, VARIANCES, [getattr(variogram, name) * factor for name in VARIANCES])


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
    return [
        replace(template, model=model, smoothness=smoothness)
        for model in models
        for smoothness in (
            smoothnesses if model == "matern" and "smoothness" not in held else [template.smoothness]
        )
    ]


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
    least_white = 0.0 if templates[0].sill else _LEAST_WHITE
    search = Search(names, *screening.spacing_and_extent_km(sample), least_white)
    if "step_variance" in names:
        between_steps = float(mean_by_label(sample.step, sample.value).var())
        templates = [replace(template, step_variance=between_steps / 2) for template in templates]
    if criterion == "reml":
        fit = _by_likelihood(likelihood, search, templates, starts, progress)
    else:
        fit = _by_least_squares(sample, likelihood, search, templates, estimator, progress)
    if starts:
        return fit
    # White noise has no range or direction, so it is no news that those end on a limit.
    notes = _correlation_notes(likelihood, search, fit) or limit_notes(search, fit.variogram)
    return replace(fit, notes=notes)


def _fit_each(
    optimize: Callable[[Search, Sequence[Variogram]], Scored],
    search: Search,
    templates: list[Variogram],
    progress: Progress,
) -> list[Scored]:
    fits: list[Scored] = []
    for template in tracked(templates, "Fitting the variogram", progress):
        fits.append(
            optimize(search, search.carried_over(fits[0][0], template) if fits else search.starts(template))
        )
    return fits


def _fit_again(likelihood: Likelihood, search: Search, starts: list[Variogram]) -> list[Scored]:
    """Each model from its own start. Those that cannot be chosen are scored there, and not searched.

    Gives nothing if the starts are poor: readings that are now gone had shaped them, and may have led them
    to another optimum.
    """
    at_start = likelihood.deviance(starts[0])
    if any(likelihood.deviance(fresh) < at_start for fresh in search.starts(starts[0])):
        return []
    first = maximize_likelihood(likelihood, search, starts[:1])
    if first[1] < at_start - _OUT_OF_REACH:
        return []
    others = [(start, likelihood.deviance(start)) for start in starts[1:]]
    to_beat = first[1] - _CLEAR_AIC
    fits = [first]
    for start, deviance in others:
        in_reach = deviance < to_beat + _OUT_OF_REACH
        fits.append(maximize_likelihood(likelihood, search, [start]) if in_reach else (start, deviance))
    return fits


def _matching(templates: list[Variogram], starts: Sequence[Variogram], search: Search) -> list[Variogram]:
    """Each template with the free values of the start of its model; none unless all have one."""
    by_shape = {(start.model, start.smoothness): start for start in starts}
    matched = []
    for template in templates:
        start = by_shape.get((template.model, template.smoothness))
        if start is None:
            return []
        matched.append(search.decode(search.encode(start), template))
    return matched


def _best_by_model(fits: list[Scored]) -> dict[str, Scored]:
    models = dict.fromkeys(variogram.model for variogram, _ in fits)
    return {
        model: min((fit for fit in fits if fit[0].model == model), key=lambda fit: fit[1]) for model in models
    }


def _choose(likelihood: Likelihood, best: dict[str, Scored], to_beat: float) -> Variogram:
    """By held-out error, among the first model and those that score under `to_beat`."""
    first, *others = best.values()
    contenders = sorted([first, *(fit for fit in others if fit[1] < to_beat)], key=lambda fit: fit[1])
    return roughest_of_the_best(likelihood, [variogram for variogram, _ in contenders])


def _by_likelihood(
    likelihood: Likelihood,
    search: Search,
    templates: list[Variogram],
    starts: Sequence[Variogram],
    progress: Progress,
) -> VariogramFit:
    matched = _matching(templates, starts, search)
    fits = _fit_again(likelihood, search, matched) if matched else []
    if not fits:
        fits = _fit_each(partial(maximize_likelihood, likelihood), search, templates, progress)
    best = _best_by_model(fits)
    if sum(template.model == "matern" for template in templates) > 1:
        # Picking the smoothness is one parameter more than the other models have.
        best["matern"] = best["matern"][0], best["matern"][1] + 2
    lowest = min(score for _, score in best.values())
    chosen = _choose(likelihood, best, best[templates[0].model][1] - _CLEAR_AIC)
    candidates = {model: score - lowest for model, (_, score) in best.items()}
    return VariogramFit(chosen, candidates=candidates, tried=tuple(variogram for variogram, _ in fits))


def _by_least_squares(
    sample: Sample,
    likelihood: Likelihood,
    search: Search,
    templates: list[Variogram],
    estimator: str,
    progress: Progress,
) -> VariogramFit:
    """Fit to the ordinary least-squares residuals, then to the generalized ones that this fit gives."""
    curve = replace(search, names=tuple(name for name in search.names if name != "step_variance"))
    level = replace(search, names=tuple(name for name in search.names if name == "step_variance"))
    directional = templates[0].anisotropy_ratio != 1 or "anisotropy_ratio" in search.names

    def misfit(residual: Floats) -> Misfit:
        return Misfit(replace(sample, value=residual), estimator, directional)

    first, _ = misfit(sample.value).minimize(curve, curve.starts(templates[0]))
    second = misfit(sample.value - sample.drift @ likelihood.coefficients(first))
    best = _best_by_model(_fit_each(second.minimize, curve, templates, progress))
    chosen = _choose(likelihood, best, best[templates[0].model][1] * _CLEAR_MISFIT)
    chosen, _ = maximize_likelihood(likelihood, level, [chosen])
    candidates = {model: score for model, (_, score) in best.items()}
    return VariogramFit(chosen, candidates=candidates, tried=(chosen,))


def _correlation_notes(likelihood: Likelihood, search: Search, fit: VariogramFit) -> tuple[str, ...]:
    """Warn where white noise explains the residuals about as well as any spatial model."""
    if "partial_sill" not in search.names:
        return ()
    white = Variogram(nugget=1.0, partial_sill=0.0, step_variance=fit.variogram.step_variance)
    level = [name for name in search.names if name == "step_variance"]
    white_search = replace(search, names=("nugget", *level), least_white=_LEAST_WHITE)
    to_beat = maximize_likelihood(likelihood, white_search, [white])[1] - _CLEAR_CORRELATION
    if any(likelihood.deviance(variogram) < to_beat for variogram in (fit.variogram, *fit.tried)):
        return ()
    # A least-squares fit, or held values, can miss a correlation that is there.
    free = replace(search, names=("partial_sill", "range_km", *white_search.names))
    if maximize_likelihood(likelihood, free, free.starts(white))[1] < to_beat:
        return ()
    return (
        "The residuals show no clear spatial correlation: at the spacing of these readings they look like "
        "white noise. The range is poorly known, and away from the readings the map is mostly the trend.",
    )
