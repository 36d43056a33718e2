"""What it means for the map when a variogram's parameter ends on a limit of the search."""

from fusion_core.spatial.variogram.covariance import Variogram
from fusion_core.spatial.variogram.search import WHITE_TERMS, Search

_SIZES = ("partial_sill", "step_variance", *WHITE_TERMS)


def limit_notes(search: Search, variogram: Variogram) -> tuple[str, ...]:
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
