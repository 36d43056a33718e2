"""Fitting each candidate model by one of the two criteria, and choosing among the fits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from fusion_core.spatial.variogram.choice import roughest_of_the_best
from fusion_core.spatial.variogram.least_squares import Misfit
from fusion_core.spatial.variogram.likelihood import Likelihood
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import Sample
from fusion_core.spatial.variogram.search import Scored, Search, maximize_likelihood
from fusion_core.support.progress import Progress, tracked

# Another model contends with the exponential when it gains this much AIC, or leaves this share of the misfit.
_CLEAR_AIC = 4.0
_CLEAR_MISFIT = 0.6
_AIC_A_PARAMETER = 2
# From an earlier fit to much the same readings, no model's search gains this much more deviance than is expected.
_OUT_OF_REACH = 10.0


@dataclass(frozen=True)
class VariogramFit:
    """`candidates` scores each model tried, lowest best: AIC above the lowest, or the weighted misfit."""

    variogram: Variogram
    notes: tuple[str, ...] = ()
    candidates: dict[str, float] = field(default_factory=dict)
    tried: tuple[Variogram, ...] = ()
    """The best of each model and smoothness, from which a later fit can start."""


def by_likelihood(
    likelihood: Likelihood,
    search: Search,
    templates: list[Variogram],
    starts: Sequence[Variogram],
    progress: Progress,
) -> VariogramFit:
    """By restricted maximum likelihood, from an earlier fit's `starts` if they serve."""
    matched = _matching(templates, starts, search)
    fits = _fit_again(likelihood, search, matched) if matched else []
    if not fits:
        fits = _fit_each(partial(maximize_likelihood, likelihood), search, templates, progress)
    best = _best_by_model(fits)
    if sum(template.model == "matern" for template in templates) > 1:
        # Picking the smoothness is one parameter more than the other models have.
        matern = best["matern"]
        best["matern"] = Scored(matern.variogram, matern.score + _AIC_A_PARAMETER)
    preferred = best[templates[0].model]
    chosen = _choose(likelihood, best, to_beat=preferred.score - _CLEAR_AIC)
    lowest = min(fit.score for fit in best.values())
    candidates = {model: fit.score - lowest for model, fit in best.items()}
    return VariogramFit(chosen, candidates=candidates, tried=tuple(fit.variogram for fit in fits))


def by_least_squares(
    sample: Sample,
    likelihood: Likelihood,
    search: Search,
    templates: list[Variogram],
    estimator: str,
    progress: Progress,
) -> VariogramFit:
    """Fit to the ordinary least-squares residuals, then to the generalized ones that this fit gives.

    Pairs within a step cannot show the variance of the steps' levels, so that comes from the likelihood.
    """
    curve_search = replace(search, names=tuple(name for name in search.names if name != "step_variance"))
    level_search = replace(search, names=tuple(name for name in search.names if name == "step_variance"))
    preferred = templates[0]
    directional = preferred.anisotropy_ratio != 1 or "anisotropy_ratio" in search.names

    ordinary_misfit = Misfit(sample, estimator, directional)
    first_fit = ordinary_misfit.minimize(curve_search, curve_search.starts(preferred))
    residual = sample.value - sample.drift @ likelihood.coefficients(first_fit.variogram)
    generalized_misfit = Misfit(replace(sample, value=residual), estimator, directional)
    fits = _fit_each(generalized_misfit.minimize, curve_search, templates, progress)

    best = _best_by_model(fits)
    curve = _choose(likelihood, best, to_beat=best[preferred.model].score * _CLEAR_MISFIT)
    chosen = maximize_likelihood(likelihood, level_search, [curve]).variogram
    candidates = {model: fit.score for model, fit in best.items()}
    return VariogramFit(chosen, candidates=candidates, tried=(chosen,))


def _fit_each(
    optimize: Callable[[Search, Sequence[Variogram]], Scored],
    search: Search,
    templates: list[Variogram],
    progress: Progress,
) -> list[Scored]:
    """The first template from a coarse grid, and the others from its fit."""
    fits: list[Scored] = []
    for template in tracked(templates, "Fitting the variogram", progress):
        starts = search.carried_over(fits[0].variogram, template) if fits else search.starts(template)
        fits.append(optimize(search, starts))
    return fits


def _fit_again(likelihood: Likelihood, search: Search, starts: list[Variogram]) -> list[Scored]:
    """Each model from its own start. Those that cannot be chosen are scored there, and not searched.

    Gives nothing if the starts are poor: readings that are now gone had shaped them, and may have led them
    to another optimum.
    """
    preferred, *others = starts
    at_start = likelihood.deviance(preferred)
    if any(likelihood.deviance(fresh) < at_start for fresh in search.starts(preferred)):
        return []
    first_fit = maximize_likelihood(likelihood, search, [preferred])
    # Another model stands to gain about as much from its search as the first did.
    reach = _OUT_OF_REACH + 2 * (at_start - first_fit.score)
    to_beat = first_fit.score - _CLEAR_AIC
    fits = [first_fit]
    for start in others:
        deviance = likelihood.deviance(start)
        if deviance < to_beat + reach:
            fits.append(maximize_likelihood(likelihood, search, [start]))
        else:
            fits.append(Scored(start, deviance))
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
    """In the order in which the models first come."""
    best: dict[str, Scored] = {}
    for fit in fits:
        model = fit.variogram.model
        if model not in best or fit.score < best[model].score:
            best[model] = fit
    return best


def _choose(likelihood: Likelihood, best: dict[str, Scored], to_beat: float) -> Variogram:
    """By held-out error, among the first model and those that score under `to_beat`."""
    first, *others = best.values()
    challengers = [fit for fit in others if fit.score < to_beat]
    contenders = sorted([first, *challengers], key=lambda fit: fit.score)
    return roughest_of_the_best(likelihood, [fit.variogram for fit in contenders])
