"""What made an estimate: its terms and the stations' weights, as tables and on the map."""

from html import escape

import holoviews as hv
import numpy as np

from dashboard.plots.colours import INK, TUNED
from dashboard.plots.style import line
from dashboard.plots.tables import number, table
from dashboard.state.makeup import Makeup, Term, site_name
from dashboard.toolkit.markup import tag
from dashboard.toolkit.options import styled
from fusion_core.support.arrays import Floats

LEAST_DRAWN_WEIGHT = 0.02
_LISTED = 6
_LABELLED = 4
_POSITIVE = "#00a6ff"
_WEIGHT = (
    "How much of a change in this reading reaches the estimate, with the model's parameters held. "
    "It can be negative where a nearer station screens this one."
)
_OF_LOGARITHMS = " Both are on the logarithmic scale."
_FACTOR = "Each term multiplies the value so far, plus the transform's offset."


def plus_minus(estimate: float, sd: float) -> str:
    """To the second digit of the standard deviation, as the cursor has it.

    >>> plus_minus(-4.7512, 0.802), plus_minus(float("nan"), float("nan"))
    ('−4.75 ± 0.80', 'no estimate')
    """
    if np.isnan(estimate):
        return "no estimate"
    if not sd > 1e-6 * abs(estimate):
        return f"{number(estimate)} ± 0"
    decimals = _decimals(10 * sd)
    return f"{_fixed(estimate, decimals)} ± {_fixed(sd, decimals)}"


def terms_table(makeup: Makeup, units: str) -> str:
    """The sum, line by line. A bar shows each term's size and sign."""
    sizes = np.array([term.effect for term in makeup.terms])
    sizes = np.nan_to_num(np.log(sizes) if makeup.multiplies else sizes)
    largest = np.abs(sizes).max() or 1.0
    decimals = _decimals(max(largest, 1e-3 * abs(makeup.terms[-1].so_far)))
    rows = []
    for term, size in zip(makeup.terms, sizes, strict=True):
        name = tag("td", escape(term.name), title=term.meaning, class_="explained")
        effect = tag("td", _effect(term, makeup.multiplies, decimals))
        so_far = number(term.so_far) if makeup.multiplies else _fixed(term.so_far, decimals)
        rows.append(tag("tr", name, tag("td", _bar(size / largest)), effect, tag("td", so_far)))
    effect = tag("th", "Times", title=_FACTOR, class_="explained") if makeup.multiplies else tag("th", "Adds")
    head = tag(
        "tr", tag("th"), tag("th"), effect, tag("th", escape(f"So far, {units}" if units else "So far"))
    )
    return tag("table", tag("thead", head), tag("tbody", *rows), class_="figures terms")


def weights_table(makeup: Makeup, units: str) -> str:
    """The heaviest readings, and then the sums of the rest."""
    assert makeup.readings is not None
    rows = []
    for reading in makeup.readings.head(_LISTED).to_dict("records"):
        name = site_name(reading["site"], reading["lon"], reading["lat"])
        cells = [f"{reading['distance_km']:,.0f}", number(reading["value"]), _percent(reading["weight"])]
        rows.append(("", [name, *cells]))
    rest = makeup.readings["weight"].iloc[_LISTED:]
    if len(rest):
        rows.append(("quiet", [f"{len(rest):,} more", "", "", _percent(rest.sum())]))
    if makeup.other_steps:
        rows.append(("quiet", ["All other steps", "", "", _percent(makeup.other_steps)]))
    weight = _WEIGHT + _OF_LOGARITHMS * makeup.multiplies
    return table([("", ""), ("km", ""), (units or "Reading", ""), ("Weight", weight)], rows)


def weight_layers(place: tuple[Floats, Floats], x: Floats, y: Floats, weights: Floats) -> list[hv.Element]:
    """A spoke and a ring for each station, heaviest first, whose area goes with its weight; and the place itself.

    Coordinates are the map's. `place` has one point or none.
    """
    from_x = np.resize(place[0], len(x))
    from_y = np.resize(place[1], len(y))
    size = np.minimum(np.abs(weights), 1)
    colour = np.where(weights < 0, TUNED, _POSITIVE)
    spokes = hv.Segments((from_x, from_y, x, y, 0.6 + 5 * size), vdims="thickness")
    columns = {"x": x, "y": y, "diameter": 8 + 34 * np.sqrt(size), "ink": colour}
    rings = hv.Points(columns, ["x", "y"], ["diameter", "ink"])
    texts = [f"{weight:.0%}".replace("-", "−") for weight in weights[:_LABELLED]]
    labels = hv.Labels((x[:_LABELLED], y[:_LABELLED], texts), vdims="weight")
    return [
        line(spokes, INK, alpha=0.75, width="thickness"),  # type: ignore[arg-type]
        styled(rings, size="diameter", fill_color="white", fill_alpha=0.7, line_color="ink", line_width=2),
        styled(labels, text_color=INK, text_font_size="10px", text_font_style="bold"),
        styled(hv.Points(place), marker="diamond", size=15, color=INK, line_color="white", line_width=1.5),
    ]


def _decimals(size: float) -> int:
    """Enough for three figures of it."""
    return int(np.clip(2 - np.floor(np.log10(size)), 0, 12))


def _fixed(value: float, decimals: int, sign: str = "") -> str:
    return f"{value:{sign}z,.{decimals}f}".replace("-", "−")


def _effect(term: Term, multiplies: bool, decimals: int) -> str:
    if np.isnan(term.effect):
        return ""
    return f"×{term.effect:.3f}" if multiplies else _fixed(term.effect, decimals, "+")


def _percent(weight: float) -> str:
    return f"{weight:z.1%}".replace("-", "−")


def _bar(share: float) -> str:
    """From the middle, to the right if positive."""
    width = 50 * abs(share)
    left = 50 - width if share < 0 else 50
    bar = tag(
        "i", style=f"margin-left: {left:.0f}%; width: {width:.0f}%", class_="down" if share < 0 else None
    )
    return tag("span", bar, class_="effect")
