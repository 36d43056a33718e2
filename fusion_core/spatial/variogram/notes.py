"""What to tell the user about a fitted variogram, and what that means for the map."""

from collections.abc import Sequence
from dataclasses import replace

from fusion_core.spatial.variogram.likelihood import Likelihood
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.search import LEAST_LONE_WHITE, WHITE_TERMS, Search, maximize_likelihood

_SIZES = ("partial_sill", "step_variance", *WHITE_TERMS)
# The 95% point of chi-squared for the two parameters that spatial correlation adds.
_CLEAR_CORRELATION = 6.0


def limit_notes(search: Search, variogram: Variogram) -> tuple[str, ...]:
    """A note for each parameter that a limit of the search has stopped."""
    notes = []
    range_end = search.ends_on("range_km", variogram)
    if range_end == "upper":
        notes.append(
            f"The variogram's range ended on its upper limit, {variogram.range_km:,.0f} km: the residuals "
            "keep growing apart across the whole network, as with a trend. The map among the readings is "
            "sound, but the range and the sill are not estimates, and the sd far from them is a rough guide."
        )
    if range_end == "lower":
        notes.append(
            f"The variogram's range ended on its lower limit, {variogram.range_km:.3g} km: the readings are "
            "too far apart to show it. Between them, the map is mostly the trend."
        )
    if search.ends_on("anisotropy_ratio", variogram) == "lower":
        notes.append(
            f"The anisotropy ratio ended on its lower limit, {variogram.anisotropy_ratio:.2g}, so the map "
            "is drawn out in stripes. Readings that lie along a line can cause that."
        )
    if variogram.model == "gaussian" and any(
        search.ends_on(name, variogram) == "lower" for name in WHITE_TERMS
    ):
        notes.append(
            "The Gaussian variogram's nugget ended on the least that keeps it stable, so the map may "
            "overshoot between close readings. The Matérn model is safer."
        )
    if search.ends_on("partial_sill", variogram) == "lower":
        notes.append("The variogram's partial sill ended on its lower limit, so the map is mostly the trend.")
    notes += [
        f"The variogram's {name} ended on its upper limit, so it is not an estimate, and the sd is a rough guide."
        for name in _SIZES
        if search.ends_on(name, variogram) == "upper"
    ]
    return tuple(notes)


def correlation_notes(
    likelihood: Likelihood, search: Search, chosen: Variogram, tried: Sequence[Variogram]
) -> tuple[str, ...]:
    """Warn where white noise explains the residuals about as well as any spatial model."""
    if "partial_sill" not in search.names:
        return ()
    white = Variogram(nugget=1.0, partial_sill=0.0, step_variance=chosen.step_variance)
    level = [name for name in search.names if name == "step_variance"]
    white_search = replace(search, names=("nugget", *level), least_white=LEAST_LONE_WHITE)
    white_fit = maximize_likelihood(likelihood, white_search, [white])
    to_beat = white_fit.score - _CLEAR_CORRELATION
    if any(likelihood.deviance(variogram) < to_beat for variogram in (chosen, *tried)):
        return ()
    # A least-squares fit, or held values, can miss a correlation that is there.
    free_search = replace(search, names=("partial_sill", "range_km", *white_search.names))
    free_fit = maximize_likelihood(likelihood, free_search, free_search.starts(white))
    if free_fit.score < to_beat:
        return ()
    return (
        "The residuals show no clear spatial correlation: at the spacing of these readings they look like "
        "white noise. The range is poorly known, and away from the readings the map is mostly the trend.",
    )
