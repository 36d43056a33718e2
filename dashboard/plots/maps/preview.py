"""A small map of a source, as plain SVG: a page may show dozens, where as many figures would take seconds."""

import math
from base64 import b64encode
from html import escape
from io import BytesIO
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba_array
from PIL import Image

from dashboard.plots.colours import palette
from fusion_core.geography import outlines
from fusion_core.observations import Observations
from fusion_core.proposal import Finding
from fusion_core.quantities import quantity, symbol
from fusion_core.support.arrays import Floats

_MOST_DOTS = 1500
_MOST_PIXELS_ACROSS = 80
_ASPECT = 1.45
_DRAWN = WeakKeyDictionary[Finding, str]()


def preview(finding: Finding) -> str:
    """The mean over time at each place, with a colour key."""
    if finding not in _DRAWN:
        _DRAWN[finding] = _drawn(finding)
    return _DRAWN[finding]


def _drawn(finding: Finding) -> str:
    rows = finding.sample
    found = finding.summary
    assert rows is not None
    lon = found["west"] + (rows.lon.astype(float) - found["west"] + 1e-6) % 360 - 1e-6
    places = pd.DataFrame({"lon": lon, "lat": rows.lat, "value": rows.value})
    dotted = not rows.raster and len(places.drop_duplicates(["lon", "lat"])) <= _MOST_DOTS
    colours = palette(quantity(finding.source.quantity or "").colour_map)
    # Degrees east are drawn shorter, as they are on the ground.
    squeeze = max(0.2, math.cos(math.radians((found["south"] + found["north"]) / 2)))
    x, y, width, height = _view(lon * squeeze, -rows.lat)
    if dotted:
        marks, limits = _dots(places.assign(site=rows.site), colours, squeeze, width / 70)
    else:
        marks, limits = _image(places, rows, colours, squeeze)
    lines = _outlines(x / squeeze, (x + width) / squeeze, -y - height, -y, squeeze)
    ramp = f"background: linear-gradient(to right, {', '.join(colours[::32] + colours[-1:])})"
    return (
        f'<svg class="preview" role="img" aria-label="Map of the mean values" viewBox="{x} {y} {width} {height}">'
        f"{lines + marks if dotted else marks + lines}</svg>"
        f'<div class="line key caption">Means from {limits[0]:.4g}<span style="{ramp}"></span>'
        f"{limits[1]:.4g} {escape(symbol(found['units'] or ''))}</div>"
    )


def _view(x: Floats, y: Floats) -> tuple[float, float, float, float]:
    width = 1.1 * float(max(np.ptp(x), _ASPECT * np.ptp(y))) or 8.0
    height = width / _ASPECT
    return float(x.min() + x.max() - width) / 2, float(y.min() + y.max() - height) / 2, width, height


def _outlines(west: float, east: float, south: float, north: float, squeeze: float) -> str:
    room = min((east - west) / 4, max(0, 360 - east + west) / 2)
    box = (west - room, min(east + room, west - room + 360), max(south, -90), min(north, 90))
    steps = []
    for lon, lat in (outlines("coastlines", *box), outlines("borders", *box)):
        starts = np.isnan(np.append(np.nan, lon)[:-1])
        points = zip(starts, lon * squeeze, -lat, strict=True)
        steps += [f"{'M' if start else 'L'}{x:.2f} {y:.2f}" for start, x, y in points if not math.isnan(x)]
    return f'<path d="{"".join(steps)}"/>'


def _shades(means: Floats) -> tuple[np.ndarray, tuple[float, float]]:
    low, high = map(float, np.nanpercentile(means, [2, 98]))
    shares = np.nan_to_num((means - low) / (high - low or 1))
    return (255 * shares.clip(0, 1)).astype(int), (low, high)


def _dots(
    places: pd.DataFrame, colours: tuple[str, ...], squeeze: float, radius: float
) -> tuple[str, tuple[float, float]]:
    means = places.groupby(["lon", "lat"], as_index=False).agg({"value": "mean", "site": "first"})
    shades, limits = _shades(means["value"].to_numpy())
    dots = (
        f'<circle cx="{lon * squeeze:.4f}" cy="{-lat:.4f}" r="{radius:.3g}" fill="{colours[shade]}">'
        f"<title>{escape(f'{site}: ' if site else '')}{value:.4g}</title></circle>"
        for (lon, lat, value, site), shade in zip(means.to_numpy(), shades, strict=True)
    )
    return "".join(dots), limits


def _image(
    places: pd.DataFrame, rows: Observations, colours: tuple[str, ...], squeeze: float
) -> tuple[str, tuple[float, float]]:
    points = places[["lon", "lat"]].to_numpy()
    low = points.min(axis=0)
    extent = np.ptp(points, axis=0)
    least = max(extent.max() / min(_MOST_PIXELS_ACROSS, math.sqrt(len(rows)) / 1.5), 1e-6)
    pixel = np.array(rows.pixel_degrees or (max(least, (rows.footprint_km or 0) / 80),) * 2)
    size = pixel * np.ceil(least / pixel - 1e-9)
    corner = low - pixel / 2
    column, row = ((points - corner) // size).astype(int).T
    shape = (row.max() + 1, column.max() + 1)
    sums, counts = (np.bincount(row * shape[1] + column, w, shape[0] * shape[1]) for w in (rows.value, None))
    shades, limits = _shades(sums / np.where(counts, counts, np.nan))
    picture = to_rgba_array(colours)[shades]
    picture[counts == 0, 3] = 0
    png = BytesIO()
    Image.fromarray((255 * picture.reshape(*shape, 4)[::-1]).astype(np.uint8)).save(png, "png")
    width, height = size * shape[::-1]
    return (
        f'<image x="{corner[0] * squeeze}" y="{-corner[1] - height}" width="{width * squeeze}" height="{height}" '
        f'preserveAspectRatio="none" href="data:image/png;base64,{b64encode(png.getvalue()).decode()}"/>'
    ), limits
