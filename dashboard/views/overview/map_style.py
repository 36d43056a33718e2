"""The menu of how the maps are drawn, and the line that explains classes and anomalies."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

from dashboard.plots.colours import CLASS_COLOURS
from dashboard.state import State
from dashboard.state.air_quality import SCHEMES, classes_for, has_classes
from dashboard.state.colouring import MOST_CONTOURS
from dashboard.state.frame import Frame, Tile
from dashboard.state.look import PALETTES, Limits, Look, with_look
from dashboard.state.units import ShownUnits, unit_choices
from dashboard.toolkit.markup import Markup, caption, line, menu, tag
from fusion_core.errors import SkyfuseError
from fusion_core.quantities import symbol

_LAYERS = {
    "borders": "Borders",
    "names": "Place names",
    "relief": "Relief",
    "projected": "Equal area",
    "land_only": "Land only",
}
_ANOMALY = "Each map less its own mean over the whole period. Every step must be mapped first."


class MapStyle:
    """Writes its controls into another view's `form`, and calls `rewrite` when only its message has changed."""

    def __init__(self, state: State, form: Markup, rewrite: Callable[[], None]) -> None:
        self._state = state
        self._form = form
        self._rewrite = rewrite
        self._problem = ""

    def menu(self, frame: Frame) -> str:
        problem = tag("div", escape(self._problem), role="alert" if self._problem else None)
        layers = tag("div", *(self._tick(name, label) for name, label in _LAYERS.items()), class_="ticks")
        reset = self._form.button("reset style", "Reset", self._reset)
        parts = (self._what(frame), self._colours(frame), self._contours(frame), problem, layers, line(reset))
        return menu("Map style", tag("div", *parts, class_="stack"), class_="map-style")

    def key(self, frame: Frame) -> str:
        """Empty unless the maps need it."""
        steps = frame.analysis.inputs().steps
        if frame.awaited:
            return _key(
                f"These are still values. Anomalies follow once all {len(steps):,} steps are averaged."
            )
        if any(tile.anomaly for tile in frame.tiles):
            period = frame.analysis.study.period
            return _key(
                f"Anomalies: each map less its own mean over all {len(steps):,} steps, {period.start} to "
                f"{period.end}; a sensor's, over those in which it saw the cell. Stations are less the "
                "estimate's mean. The standard deviation is still the estimate's."
            )
        classes = next((tile.scale.classes for tile in frame.tiles if tile.scale.classes), None)
        if classes is None:
            return ""
        swatches = (
            tag("span", tag("i", style=f"background: {colour}"), escape(name))
            for colour, name in zip(CLASS_COLOURS, classes.scheme.names, strict=True)
        )
        caveat = tag("span", escape(classes.caveat), class_="caveat") if classes.caveat else ""
        return _key(f"{classes.scheme.title}, for {classes.scheme.averaging} means:", *swatches, caveat)

    def _what(self, frame: Frame) -> str:
        study = frame.analysis.study
        steps = frame.analysis.inputs().steps
        form = self._form
        controls = []
        if choices := {symbol(name): name for name in unit_choices(study)}:
            controls.append(form.dropdown("units", "Units", choices, frame.units.name, self._setter("units")))
        if has_classes(study):
            schemes = {"None": ""}
            for key in SCHEMES:
                classes = classes_for(study, steps, key)
                assert classes is not None
                schemes[f"{classes.title}{' (not this step length)' if classes.caveat else ''}"] = key
            current = self._state.viewing.classes
            controls.append(
                form.dropdown("classes", "Air quality classes", schemes, current, self._setter("classes"))
            )
        anomaly = self._tick("anomaly", "Anomalies", _ANOMALY) if len(steps) > 1 else ""
        return line(*controls, anomaly)

    def _colours(self, frame: Frame) -> str:
        viewing = self._state.viewing
        shared = _first(frame, "value")
        rows = []
        if shared and shared.anomaly:
            rows.append(self._limits("anomaly_limits", "Anomalies", shared, frame.units))
        elif shared and shared.scale.classes:
            rows.append(caption("The classes set the colours and their limits."))
        elif shared:
            palettes = {"Automatic": ""} | PALETTES
            palette = self._form.dropdown(
                "palette", "Palette", palettes, viewing.palette, self._setter("palette")
            )
            rows.append(line(palette, self._tick("reverse", "Reverse")))
            rows.append(self._limits("value_limits", "Colours", shared, frame.units))
        if spread := _first(frame, "spread"):
            rows.append(self._limits("sd_limits", "SD", spread, frame.units))
        return tag("div", *rows, self._tick("scale_each_step", "Rescale each step"), class_="stack")

    def _contours(self, frame: Frame) -> str:
        viewing = self._state.viewing
        tick = self._tick("contours", "Contours")
        tile = next(
            (each for each in frame.tiles if each.kind.scale == "value" and not each.kind.has_gaps), None
        )
        if tile is None or not tile.scale.contour_interval or tile.scale.classes:
            return line(tick)
        given = viewing.contour_interval and frame.units.difference(viewing.contour_interval)
        act = partial(self._set_interval, tile, frame.units)
        blank = f"{tile.scale.contour_interval:g}"
        return line(tick, self._form.number("interval", _named("Every", tile), given, act, blank=blank))

    def _limits(self, name: str, label: str, tile: Tile, units: ShownUnits) -> str:
        """An empty box shows, in grey, the automatic limit."""
        # Limits of a difference are not shifted.
        units = units if name == "value_limits" else replace(units, offset=0.0)
        shown = _converted(getattr(self._state.viewing, name), units.value)
        boxes = (
            self._form.number(
                f"{name} {end}",
                _named(text, tile),
                getattr(shown, end),
                partial(self._set_limit, name, end, units),
                blank=f"{getattr(tile.scale, end):.4g}",
            )
            for end, text in (("low", f"{label} from"), ("high", "to"))
        )
        return line(*boxes)

    def _set_limit(self, name: str, end: str, units: ShownUnits, value: float | None) -> None:
        shown = replace(_converted(getattr(self._state.viewing, name), units.value), **{end: value})
        try:
            shown.check(least=0 if name == "sd_limits" else -float("inf"))
        except SkyfuseError as error:
            self._refuse(str(error))
        else:
            self._set(name, _converted(shown, units.computed))

    def _set_interval(self, tile: Tile, units: ShownUnits, interval: float | None) -> None:
        least = (tile.scale.high - tile.scale.low) / MOST_CONTOURS
        if interval is None:
            self._set("contour_interval", None)
        elif interval < least:
            self._refuse(
                f"Contours every {interval:g} cannot be drawn. This scale needs at least {1.01 * least:.3g}."
            )
        else:
            self._set("contour_interval", interval / units.gain)

    def _tick(self, name: str, label: str, help: str = "") -> str:
        return self._form.tick(name, label, getattr(self._state.viewing, name), self._setter(name), help)

    def _setter(self, name: str) -> Callable[[Any], None]:
        return partial(self._set, name)

    def _set(self, name: str, value: Any) -> None:
        self._problem = ""
        self._state.view(**{name: value})
        self._rewrite()

    def _reset(self) -> None:
        self._problem = ""
        self._state.viewing = with_look(self._state.viewing, Look())
        self._rewrite()

    def _refuse(self, problem: str) -> None:
        self._problem = problem
        self._rewrite()


def _first(frame: Frame, scale: str) -> Tile | None:
    return next((tile for tile in frame.tiles if tile.kind.scale == scale), None)


def _named(label: str, tile: Tile) -> str:
    return f"{label} ({tile.units})" if tile.units else label


def _converted(limits: Limits, convert: Callable[[float], float]) -> Limits:
    low, high = (None if end is None else round(convert(end), 12) for end in (limits.low, limits.high))
    return Limits(low, high)


def _key(text: str, *more: str) -> str:
    return tag("div", tag("span", escape(text)), *more, class_="map-key")
