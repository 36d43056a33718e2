"""The drift coefficients."""

from collections.abc import Sequence

import holoviews as hv
import numpy as np

from dashboard.plots.colours import ACCENT, MUTED
from dashboard.plots.style import chart, dots, guide, line, padded, tips
from fusion_core.methods.diagnostics import Coefficient
from fusion_core.quantities import symbol
from fusion_core.study import Study

_TIPS = tips(
    {"name": "Drift", "effect": "Effect", "value": "Value", "error": "Error", "p_value": "p"},
    text=["name", "p_value"],
)


def coefficients_chart(drifts: Sequence[Coefficient], study: Study) -> hv.Overlay:
    """Each drift's effect over one of its standard deviations, which puts all drifts in the study's units.

    The first is at the top. Those that cannot be told from zero are grey.
    """
    effect = np.array([drift.value * drift.spread for drift in drifts])
    margin = np.array([drift.margin * drift.spread for drift in drifts])
    position = np.arange(len(drifts), dtype=float)[::-1]
    colour = np.array([ACCENT if drift.significant else MUTED for drift in drifts])
    names = [drift.name for drift in drifts]
    described = {
        "name": np.array(names),
        "value": np.array([drift.value for drift in drifts]),
        "error": np.array([drift.standard_error for drift in drifts]),
        "p_value": np.array([drift.p_value for drift in drifts]),
        "colour": colour,
    }
    effects = hv.Scatter(
        {"effect": effect, "position": position, **described}, "effect", ["position", *described]
    )
    intervals = hv.Segments(
        (effect - margin, position, effect + margin, position, colour),
        ["low", "position", "high", "end_position"],
        "colour",
    )
    units = "log scale" if study.transform == "log" else symbol(study.units)
    return chart(
        [dots(effects, "colour", 11, hover_tooltips=_TIPS), line(intervals, "colour", 3), guide(hv.VLine(0))],
        xlabel=f"Effect of 1 sd{f' ({units})' if units else ''}, 95% interval",
        xlim=padded(0, effect - margin, effect + margin),
        ylim=(-0.6, len(drifts) - 0.4),
        ynames=names[::-1],
    )
