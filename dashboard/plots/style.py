"""The look of charts. Each helper sets ordinary Bokeh options on a HoloViews object, and returns it.

`files.translation.with_matplotlib` gives the same look in Matplotlib.

>>> rmse = line(hv.Curve(([5, 10], [0.3, 0.2]), "stations", "rmse", label="Kriging"), ACCENT)
>>> chart([rmse], xlabel="Stations", ylabel="RMSE", xlim=(0, 12), ylim=(0, 0.4)).Curve.Kriging is rmse
True
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np

from dashboard.plots.bokeh_theme import finish_chart
from dashboard.plots.colours import ACCENT, MUTED, scale_colours
from dashboard.state.map_catalogue import Scale
from dashboard.toolkit.options import styled

NO_WIDTH = "\u200b"
QUICK = ["dictionary"]
"""A `datatype` for elements that are made at every move of a slider. A DataFrame takes twice as long."""
_LONGEST_NAME = 26


def line(
    curve: Any, colour: str = ACCENT, width: float = 2, *, dashed: bool = False, **options: Any
) -> hv.Element:
    """For a `Curve`, `Segments` or a `Path`. A colour may name a column."""
    return styled(curve, color=colour, line_width=width, line_dash="dashed" if dashed else "solid", **options)


def dots(scatter: hv.Scatter, colour: str = ACCENT, size: float | str = 6, **options: Any) -> hv.Scatter:
    """The size is a diameter in pixels. It and the colour may name columns."""
    return styled(scatter, color=colour, size=size, line_color=None, **options)


def filled(shape: Any, colour: str = ACCENT, **options: Any) -> hv.Element:
    """For an `Area` or `Rectangles`."""
    return styled(shape, color=colour, line_color=None, **options)


def guide(element: Any) -> hv.Element:
    """A line to read the data against, such as `hv.HLine(0)`."""
    return line(element, MUTED, 1, dashed=True)


def diagonal(limits: tuple[float, float]) -> hv.Element:
    """The line of equality."""
    return guide(hv.Curve((np.array(limits), np.array(limits)), group="Equality", datatype=QUICK))


def stairs(edges: Any, heights: Any) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of a histogram's outline."""
    return np.repeat(edges, 2)[1:-1], np.repeat(heights, 2)


def tips(headings: Mapping[str, str], text: Sequence[str] = ()) -> list[tuple[str, str]]:
    """For `hover_tooltips`: each column's heading. Numbers are given four decimals, except in `text` columns."""
    return [
        (heading, f"@{{{column}}}" if column in text else f"@{{{column}}}{{0,0.[0000]}}")
        for column, heading in headings.items()
    ]


def colouring(scale: Scale) -> dict[str, Any]:
    """The options that colour an element by its values."""
    return {"cmap": list(scale_colours(scale)), "clim": (scale.low, scale.high)}


def chart(
    layers: Iterable[hv.Element],
    *,
    xlim: tuple[Any, Any],
    ylim: tuple[float, float],
    xlabel: str = "",
    ylabel: str = "",
    xnames: Sequence[str] = (),
    ynames: Sequence[str] = (),
    legend: bool = True,
) -> hv.Overlay:
    """Layers on one pair of axes, with a legend of those that have labels.

    `xnames` and `ynames` stand at 0, 1, 2 and so on, in place of numbers.
    """
    options: dict[str, Any] = {} if legend else {"show_legend": False}
    if len(xnames):
        options |= {"xticks": _ticks(xnames), "xrotation": 35}
    if len(ynames):
        options["yticks"] = _ticks(ynames)
    return styled(
        hv.Overlay(list(layers)),
        title="",
        xlabel=literal(xlabel),
        ylabel=literal(ylabel),
        xlim=xlim,
        ylim=ylim,
        show_grid=True,
        legend_position="top",
        hooks=[finish_chart],
        **options,
    )


def literal(text: str) -> str:
    """Users' text, broken up where Bokeh would set it as mathematics."""
    return text.replace("$", f"${NO_WIDTH}").replace("\\", f"\\{NO_WIDTH}")


def legend_label(name: str) -> str:
    """Users' text as an element's label, some of which HoloViews refuses."""
    return name if hv.core.util.label_sanitizer.allowable(name) else f"{NO_WIDTH}{name}"


def padded(*columns: Any, share: float = 0.06) -> tuple[float, float]:
    """A range that holds all the finite values, with room to spare.

    >>> padded([0, 10], np.nan, share=0.1)
    (-1.0, 11.0)
    """
    values = np.concatenate([np.empty(0), *(np.ravel(np.asarray(column, float)) for column in columns)])
    values = values[np.isfinite(values)]
    low = float(values.min()) if len(values) else 0.0
    high = float(values.max()) if len(values) else 1.0
    room = share * (high - low) or 0.1 * abs(high) or 1.0
    return low - room, high + room


def padded_times(times: Any, share: float = 0.03) -> tuple[np.datetime64, np.datetime64]:
    """A range that holds all the times, and at least a day on each side of the first."""
    milliseconds = np.asarray(times, "datetime64[ms]").astype(float)
    day = 86_400_000
    start, end = padded(milliseconds, milliseconds[0] - day, milliseconds[0] + day, share=share)
    return np.datetime64(round(start), "ms"), np.datetime64(round(end), "ms")


def _ticks(names: Sequence[str]) -> list[tuple[int, str]]:
    shortened = (name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…" for name in names)
    return list(enumerate(map(literal, shortened)))
