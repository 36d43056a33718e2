"""The cards of the Variogram page: the surface, the cloud, the variogram in time and the errors' QQ plot."""

from dataclasses import replace

import holoviews as hv
import numpy as np

from dashboard.plots.bokeh_theme import equal_scales, finish_chart
from dashboard.plots.card import Card
from dashboard.plots.charts.variogram import BAND, variance_units
from dashboard.plots.colours import ACCENT, MUTED, TUNED
from dashboard.plots.style import QUICK, chart, colouring, diagonal, dots, filled, line, padded, tips
from dashboard.plots.tables import number
from dashboard.state.map_catalogue import Scale
from dashboard.state.variogram import Drawing
from dashboard.toolkit.markup import caption
from dashboard.toolkit.options import styled
from fusion_core.methods.variogram_dots import Dots
from fusion_core.spatial.variogram.cloud import Cloud
from fusion_core.spatial.variogram.lags import Pairs
from fusion_core.spatial.variogram.surface import Surface, ellipse
from fusion_core.study import Study
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress
from fusion_core.validation import Validation
from fusion_core.validation.quantiles import Quantiles, standardized_errors

_SURFACE = (
    "Semivariance by how far east and north one reading is from the other. Where low values stretch one way, the "
    "range is longer that way. The model is the same all round the ellipse."
)
_CLOUD = (
    "A point for each pair of places, or for a sample of them, averaged over steps. Click a point or drag a box, "
    "and the map shows those pairs."
)
_IN_TIME = "How much a place's residual differs from its own some steps later, beside what the model expects."
_QUANTILES = (
    "Held-out errors over their stated standard deviation, sorted, against a normal distribution's. On the line, "
    "the intervals are right. Steeper means that they are too narrow, and bent ends mean outliers."
)
_ELLIPSE_SHARE_OF_REACH = 0.7
_WITHIN_95 = 1.96


def surface_card(surface: Surface | None, drawing: Drawing, study: Study) -> Card:
    """There is no `surface` of a near-global region."""
    if surface is None:
        return Card(
            "Surface", _SURFACE, html=caption("The region is too large for directions to be compared.")
        )
    east, north = np.meshgrid(surface.centres_km, surface.centres_km)
    known = np.isfinite(surface.semivariance)
    if not known.any():
        return Card("Surface", _SURFACE, html=caption("There are too few pairs to tell directions apart."))
    half_km = (surface.centres_km[1] - surface.centres_km[0]) / 2
    values = surface.semivariance[known]
    columns = {
        "west": east[known] - half_km,
        "south": north[known] - half_km,
        "east": east[known] + half_km,
        "north": north[known] + half_km,
        "semivariance": values,
        "pairs": surface.pairs[known],
    }
    low, high = np.quantile(values, [0.02, 0.95])
    scale = Scale(float(low), float(max(high, 1.01 * low) or 1.0), "viridis", "Semivariance")
    cells = filled(
        hv.Rectangles(columns, ["west", "south", "east", "north"], ["semivariance", "pairs"]),
        "semivariance",
        colorbar=True,
        colorbar_position="bottom",
        clabel=f"Semivariance ({variance_units(study)})",
        hover_tooltips=tips({"semivariance": "Semivariance", "pairs": "Pairs"}),
        **colouring(scale),
    )
    reach_km = float(surface.centres_km[-1])
    outline, said = _anisotropy(drawing, reach_km)
    limits = (-reach_km - half_km, reach_km + half_km)
    layers = [cells, line(outline, TUNED, 2.5)]
    figure = chart(layers, xlabel="East (km)", ylabel="North (km)", xlim=limits, ylim=limits)
    square = styled(figure, hooks=[finish_chart, equal_scales])
    return Card("Surface", _SURFACE, square, caption(said))


def _anisotropy(drawing: Drawing, reach_km: float) -> tuple[hv.Curve, str]:
    """The ellipse is at the practical range, if that fits."""
    model = drawing.shown.variogram
    if model is None:
        return hv.Curve((np.empty(0), np.empty(0)), datatype=QUICK), "The model has no one anisotropy."
    major_km = model.practical_range_km
    if not 0.15 * reach_km < major_km < reach_km:
        major_km = _ELLIPSE_SHARE_OF_REACH * reach_km
    minor_km = major_km * model.anisotropy_ratio
    angle = model.anisotropy_angle % 180
    said = f"To the model, {number(major_km)} km towards {angle:.0f}° is like {number(minor_km)} km across."
    if model.anisotropy_ratio == 1:
        said = "The model is the same in all directions."
    return hv.Curve(ellipse(model, major_km), datatype=QUICK), said


def cloud_card(cloud: Cloud, chosen: Integers, current: Dots, study: Study) -> Card:
    def points(rows: Integers | slice, label: str) -> hv.Scatter:
        columns = (cloud.distance_km[rows], cloud.semivariance[rows])
        return hv.Scatter(columns, "distance_km", "semivariance", label=label, datatype=QUICK)

    expected = hv.Curve((current.curve_km, current.curves.whole), label="Expected", datatype=QUICK)
    layers = [
        dots(points(slice(None), "Pairs"), MUTED, 4, alpha=0.6),
        line(expected, ACCENT, 2.5),
        dots(points(chosen, "On the map"), TUNED, 7),
    ]
    figure = chart(
        layers,
        xlabel="Distance (km)",
        ylabel=f"Semivariance ({variance_units(study)})",
        xlim=(0, padded(0, cloud.distance_km, share=0.03)[1]),
        ylim=(0, padded(0, cloud.semivariance)[1]),
    )
    return Card("Cloud", _CLOUD, figure)


def in_time_card(pairs: Pairs | None, drawing: Drawing, study: Study, progress: Progress) -> Card:
    if pairs is None:
        return Card("In time", _IN_TIME, html=caption("No place has values in two nearby steps here."))
    found = Dots(drawing.shown, pairs)
    steps = pairs.groups.astype(float)
    expected = found.expected.whole
    band = found.band(progress)
    high = band.high * expected
    area = hv.Area((steps, band.low * expected, high), "steps", ["low", "high"], label=BAND, datatype=QUICK)
    columns = {"steps": steps, "semivariance": found.semivariance, "pairs": pairs.counts}
    data = hv.Scatter(columns, "steps", ["semivariance", "pairs"], label="Data", datatype=QUICK)
    hover = tips({"steps": "Steps apart", "semivariance": "Semivariance", "pairs": "Pairs"})
    layers = [
        filled(area, ACCENT, alpha=0.16),
        line(hv.Curve(_drawable(steps, expected), label="Expected", datatype=QUICK), ACCENT, 2.5),
        dots(data, MUTED, 9, hover_tooltips=hover),
    ]
    figure = chart(
        layers,
        xlabel="Steps apart",
        ylabel=f"Semivariance ({variance_units(study)})",
        xlim=(0, steps[-1] + 0.5),
        ylim=(0, padded(0, found.semivariance, high)[1]),
    )
    independent = (
        "This method takes steps as independent. Dots under the band show memory that it leaves unused."
    )
    return Card(
        "In time", _IN_TIME, figure, "" if drawing.shown.structure.through_time else caption(independent)
    )


def _drawable(steps: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A line of one point is given some width."""
    return (steps + np.array([-0.25, 0.25]), values.repeat(2)) if len(steps) == 1 else (steps, values)


def quantiles_card(validation: Validation | None, problem: str) -> Card:
    card = Card("Held-out errors", _QUANTILES, html=caption(problem or "Cross-validating…"))
    if validation is None:
        return card
    errors = standardized_errors(validation.rows, validation.inputs.transform)
    if len(errors) < 2:
        return replace(card, html=caption("Too few held-out readings have a standard deviation."))
    quantiles = Quantiles.of(errors)
    limits = padded(quantiles.normal)
    points = hv.Scatter((quantiles.normal, quantiles.observed), "normal", "observed", datatype=QUICK)
    figure = chart(
        [diagonal(limits), dots(points, ACCENT, 5)],
        xlabel="Normal quantile",
        ylabel="Error over its sd" + (", log scale" if validation.inputs.transform.log else ""),
        xlim=limits,
        ylim=padded(quantiles.observed, limits),
    )
    within = np.mean(np.abs(errors) < _WITHIN_95)
    said = f"{within:.1%} of {len(errors):,} are within their 95% interval."
    title = "Held-out errors, provisional" if validation.quick else card.title
    return replace(card, title=title, figure=figure, html=caption(said))
