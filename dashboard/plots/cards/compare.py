"""The cards that compare methods."""

import math
from collections.abc import Mapping, Sequence
from html import escape

import holoviews as hv
import numpy as np
from scipy.special import ndtri

from dashboard.plots.card import Card, Picture
from dashboard.plots.cards.means import shared_scale
from dashboard.plots.colours import ACCENT, MUTED, SENSORS, TUNED
from dashboard.plots.style import (
    chart,
    diagonal,
    dots,
    guide,
    line,
    padded,
    tips,
)
from dashboard.plots.tables import number, table
from dashboard.state.map_catalogue import with_units
from fusion_core.experiments.comparison import Comparison
from fusion_core.methods import METHODS
from fusion_core.methods.registry import ORDINARY
from fusion_core.prepare import Inputs
from fusion_core.support.arrays import Floats
from fusion_core.validation.ranking import Standing
from fusion_core.validation.scores import EXPLANATIONS

_COLOURS = (ACCENT, *SENSORS, "#7b5ea7", "#8c6d31")
_VERDICTS = {"best": ACCENT, "tie": ACCENT, "worse": MUTED, "better": TUNED}
_WORTH = {"worse": "helps", "tie": "no clear effect", "better": "harms"}
_LEVELS = np.array([0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
_PAIRED = "RMSE minus the best method's, on the same readings. It is a tie where the 95% interval holds zero."
_HEADINGS = (
    ("", ""),
    ("n", EXPLANATIONS["n"]),
    ("RMSE", EXPLANATIONS["rmse"]),
    ("Above the best", _PAIRED),
    ("", ""),
    ("CRPS", EXPLANATIONS["crps"]),
    ("In 2σ", EXPLANATIONS["within_2sd"]),
    ("Time", "To fit and cross-validate. Work that methods share counts for the first that needs it."),
)


def scores_card(comparison: Comparison, stations: bool, stopped: bool) -> Card:
    rows = [
        ("strong" if own.verdict == "best" else "", _cells(_title(own.name, stations), own))
        for own in comparison.methods
    ]
    for own, best in comparison.satellites:
        rows.append(("", _cells(f"{own.name} alone", own)))
        rows += [("quiet", _cells(f"{comparison.best}, on the same rows", best))] * bool(own.score.n)
    waiting = ["–", "", "", "stopped" if stopped else "waiting", "", "", ""]
    rows += [("quiet", [_title(name, stations), *waiting]) for name in comparison.pending]
    basis = (
        f"Held out by {comparison.folds}. In brackets, 95% intervals from resampling "
        f"{comparison.groups:,} {comparison.resampled}."
    )
    reasons = [f"{_title(name, stations)}: {reason}" for name, reason in comparison.reasons.items()]
    html = (
        f'<p style="margin: 0 0 6px"><b>{escape(comparison.headline)}</b></p>'
        + table(_HEADINGS, rows)
        + _captions([*[basis] * bool(comparison.methods), *reasons])
    )
    help = " ".join(["Every method predicts the same held-out readings.", *comparison.notes])
    return Card("Scores on the same folds", help, html=html, width=2.7)


def differences_card(comparison: Comparison, units: str) -> Card:
    shown = [*comparison.methods, *(own for own, _ in comparison.satellites if own.score.n)][::-1]
    difference = np.array([own.difference for own in shown], float)
    position = np.arange(len(shown), dtype=float)
    low, high = np.reshape([own.interval("difference") for own in shown], (-1, 2)).T
    colour = np.array([_VERDICTS[own.verdict] for own in shown], str)
    intervals = hv.Segments((low, position, high, position, colour), vdims="colour")
    points = hv.Scatter((difference, position, colour), "difference", ["position", "colour"])
    layers = [
        line(intervals, "colour", 3, alpha=0.6),
        dots(points, "colour", 9, hover_tooltips=tips({"difference": "Difference"})),
        guide(hv.VLine(0)),
    ]
    figure = chart(
        layers,
        xlabel=with_units("RMSE above the best", units),
        xlim=padded(0, difference, low, high),
        ylim=(-0.6, max(1, len(shown)) - 0.4),
        ynames=[own.name for own in shown] or [""],
    )
    return Card("Distance from the best", f"{_PAIRED} The best and its ties are blue.", figure, width=1.2)


def calibration_card(comparison: Comparison) -> Card:
    """Every method has its curve from the start, so that the figure is kept as they fill in."""
    level_tips = tips({"method": "Method", "stated": "Stated, %", "held": "Held, %"}, text=["method"])
    layers = [diagonal((0, 100))]
    for index, name in enumerate(METHODS):
        misses = comparison.standardized.get(name)
        levels = _LEVELS[: 0 if misses is None else None]
        held = np.array([np.mean(misses <= reach) for reach in ndtri(0.5 + levels / 2)])
        method = np.full(len(levels), name)
        curve = hv.Curve((100 * levels, 100 * held, method), "stated", ["held", "method"], label=name)
        layers.append(line(curve, _COLOURS[index % len(_COLOURS)], hover_tooltips=level_tips))
    figure = chart(
        layers, xlabel="Stated interval (%)", ylabel="Readings inside it (%)", xlim=(0, 100), ylim=(0, 101)
    )
    help = "An honest method follows the diagonal. Under it the intervals are too narrow; over it, too wide."
    return Card("Calibration", help, figure, width=1.3)


def worth_card(
    comparison: Comparison, sources: Sequence[str], stopped: bool, all_fused: str = "All satellites"
) -> Card:
    rows = []
    reasons = []
    for source in sources:
        own = comparison.worth.get(source)
        if isinstance(own, Standing):
            coverage = f"{own.score.within_2sd:.0%}" if own.score.n else "–"
            cells = [number(own.score.rmse), _difference(own), _WORTH.get(own.verdict, ""), coverage]
            rows.append(("strong" if own.verdict == "worse" else "", [source, *cells]))
        elif own:
            reasons.append(f"Without {source}: {own}")
        else:
            rows.append(("quiet", [source, "–", "", "stopped" if stopped else "waiting", ""]))
    change = "RMSE without the source minus RMSE with it, and the 95% interval of that."
    headings = [("Without", ""), ("RMSE", ""), ("Change", change), ("The source", ""), _HEADINGS[6]]
    overlap = "Sources that tell the same story can each be spared, though not all at once."
    advice = overlap if sources else "This study has no source to leave out."
    if baseline := comparison.baseline:
        rival = baseline.rival
        cells = [number(rival.score.rmse), _difference(rival), _WORTH.get(rival.verdict, "")]
        name = all_fused + f" (by {baseline.rival_method})" * (baseline.rival_method != rival.against)
        rows.insert(0, ("lead", [name, *cells, f"{rival.score.within_2sd:.0%}"]))
    verdict = f'<p style="margin: 0 0 6px"><b>{escape(comparison.gain_sentence)}</b></p>' if baseline else ""
    html = verdict + (table(headings, rows) if rows else "") + _captions([*reasons, advice])
    title = f"What each source is worth{f' to {comparison.worth_method}' * bool(comparison.worth_method)}"
    return Card(
        title, "The method in use, fitted and scored again without each source.", html=html, width=1.9
    )


def map_cards(inputs: Inputs, images: Mapping[str, Floats], step: int) -> list[Card]:
    (first, one), (second, other) = images.items()
    study = inputs.study
    when = inputs.steps.label(step)
    places = (
        np.stack([inputs.reference.lon, inputs.reference.lat]) if inputs.has_stations else np.empty((2, 0))
    )
    lon, lat = np.unique(places, axis=1)
    scale = shared_scale(inputs, "value", study.value_label(), [one, other])
    signed = shared_scale(inputs, "difference", with_units("Difference", study.units), [one - other])
    pictures = {METHODS[name].title: (image, scale) for name, image in images.items()}
    pictures[f"{first} minus {second}"] = one - other, signed
    return [
        Card(f"{title} · {when}", "Fitted to all the readings.", Picture(inputs.grid, *picture, (lon, lat)))
        for title, picture in pictures.items()
    ]


def _title(name: str, stations: bool) -> str:
    return f"{name} · {'Stations alone' if name == ORDINARY and stations else METHODS[name].title}"


def _cells(title: str, own: Standing) -> list[str]:
    score = own.score
    rmse, crps = (_ranged(getattr(score, key), own.interval(key), score.rmse) for key in ("rmse", "crps"))
    low, high = own.interval("within_2sd")
    coverage = f"{score.within_2sd:.0%}" if math.isfinite(score.within_2sd) else "–"
    coverage += f" ({100 * low:.0f}–{100 * high:.0f})" * math.isfinite(low)
    time = f"{own.seconds:,.1f} s" if math.isfinite(own.seconds) else ""
    return [title, f"{score.n:,}", rmse, _difference(own), own.verdict, crps, coverage, time]


def _difference(own: Standing) -> str:
    if own.verdict in ("", "best"):
        return ""
    return _ranged(own.difference, own.interval("difference"), own.score.rmse, "+")


def _ranged(value: float, interval: tuple[float, float], rmse: float, sign: str = "") -> str:
    """With the decimals of the RMSE, against which it is read."""
    if not math.isfinite(value):
        return "–"
    decimals = max(0, 2 - math.floor(math.log10(rmse))) if rmse > 0 else 2
    middle, low, high = (f"{v:{sign}z.{decimals}f}".replace("-", "−") for v in (value, *interval))
    return f"{middle} ({low}{' to ' if sign else '–'}{high})" if math.isfinite(interval[0]) else middle


def _captions(lines: Sequence[str]) -> str:
    return "".join(f'<p class="caption" style="margin-top: 6px">{escape(text)}</p>' for text in lines)
