"""The sidebar's pickers: case, sensors, region and period."""

from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import panel_material_ui as pmui

from dashboard.state import State
from dashboard.views.parts import View, button, column, heading, html, row, select, tick_box
from fusion_core.analysis import open_study
from fusion_core.simulation import cases
from fusion_core.spans import Span
from fusion_core.study import Source

_CUSTOM = "Custom"
_STEPS = ("day-night", "day", "week", "8 days", "month")
_PLAIN_NUMBER = {
    "& .MuiInputAdornment-root": {"display": "none"},
    "& input": {"padding": "7px 2px 7px 10px", "height": "auto"},
}


def section(title: str, *children: Any, explanation: str = "", gap: int = 11) -> Any:
    return column(html(heading(title, explanation), "section"), *children, gap=gap)


def number_input(label: str, kind: Any = pmui.FloatInput, **more: Any) -> Any:
    return kind(
        label=label,
        size="small",
        margin=0,
        sizing_mode="stretch_width",
        sx=_PLAIN_NUMBER,
        styles={"min-width": "0"},
        format="0.[0000]",
        **more,
    )


class CasePicker(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._studies = {name: open_study(name) for name in cases()}
        self._select = select("Case study", [], css_classes=["case"], margin=(6, 0, 0, 0))
        self.panel = self.on_change(self._select, lambda origin: state.open(self._studies[origin]))
        self.watch(self._show, "choices")

    def _show(self) -> None:
        case = self.state.choices.case
        self._studies[case.origin] = case
        titles = [study.title for study in self._studies.values()]
        names = {
            s.title if titles.count(s.title) == 1 else origin: origin for origin, s in self._studies.items()
        }
        self._select.param.update(options=names, value=case.origin)


class SensorPicker(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._rows = column(gap=0)
        self._boxes: dict[str, pmui.Checkbox] = {}
        self._listed: list[tuple[str, str]] = []
        self._restore = button("", self._switch_all_on, align="start")
        self.panel = section("Sensors", self._rows, self._restore, gap=2)
        self.watch(self._show, "choices")

    def _show(self) -> None:
        choices = self.state.choices
        sources = choices.study.sources
        if (listed := [(source.name, source.role) for source in sources]) != self._listed:
            self._listed, self._boxes = listed, {}
            self._rows.objects = [self._row(source) for source in sources]
        for name, box in self._boxes.items():
            box.value = name not in choices.off
        off = sum(len(source.exclude_sites) for source in sources)
        self._restore.param.update(visible=off > 0, label=f"Switch {off} station{'s' * (off > 1)} back on")

    def _row(self, source: Source) -> Any:
        box = self._boxes[source.name] = tick_box(source.name, True, sizing_mode="stretch_width")
        self.on_change(box, partial(self.state.switch_source, source.name))
        return row(box, html(source.role, "caption", sizing_mode=None, align="center"), height=27)

    def _switch_all_on(self) -> None:
        self.state.revise(
            sources=tuple(replace(s, exclude_sites=()) for s in self.state.choices.study.sources)
        )


class RegionPicker(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._preset = self.on_change(select("Preset", [], css_classes=["preset"]), self._choose)
        labels = {
            "west": "West",
            "east": "East",
            "south": "South",
            "north": "North",
            "resolution": "Cell size, °",
        }
        self._numbers = {name: number_input(label, css_classes=[name]) for name, label in labels.items()}
        for name, widget in self._numbers.items():
            self.on_change(widget, partial(self._set, name))
        self._draw = button(
            "", lambda: setattr(state, "drawing", not state.drawing), icon="highlight_alt", width=128
        )
        *bounds, resolution = self._numbers.values()
        self.panel = section("Region", self._preset, row(*bounds, gap=5), row(resolution, self._draw))
        self.watch(self._show, "choices", "drawing")

    def _show(self) -> None:
        choices, drawing = self.state.choices, self.state.drawing
        region, presets = choices.study.region, choices.regions()
        current = next((name for name, preset in presets.items() if preset == region), _CUSTOM)
        self._preset.param.update(options=list({**presets, current: region}), value=current)
        for name, widget in self._numbers.items():
            widget.value = getattr(region, name)
        self._draw.param.update(
            label="Drag on a map" if drawing else "Draw a box", variant="contained" if drawing else "outlined"
        )

    def _choose(self, name: str) -> None:
        if name != _CUSTOM:
            self.state.revise(region=self.state.choices.regions()[name])

    def _set(self, name: str, value: float | None) -> None:
        if value is not None:
            self.state.revise(region=replace(self.state.choices.study.region, **{name: value}))


class PeriodPicker(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._dates = {
            name: pmui.DatePicker(
                label=name.capitalize(),
                size="small",
                margin=0,
                sizing_mode="stretch_width",
                styles={"min-width": "0"},
                css_classes=[name],
            )
            for name in ("start", "end")
        }
        for name, widget in self._dates.items():
            self.on_change(widget, partial(self._set_date, name))
        self._step = self.on_change(select("Step", [], css_classes=["step"]), self._set_step)
        self._days = number_input("Days needed", pmui.IntInput, start=1, css_classes=["min_days"])
        self.on_change(self._days, lambda days: self._set(min_days=days or 1))
        explanation = (
            "Data are averaged over each step. A station counts in a step if it has the days needed."
        )
        self.panel = section(
            "Period",
            row(*self._dates.values(), gap=5),
            row(self._step, self._days, gap=5),
            explanation=explanation,
        )
        self.watch(self._show, "choices")

    def _show(self) -> None:
        choices = self.state.choices
        period = choices.study.period
        for name, widget in self._dates.items():
            widget.value = getattr(period, name)
        steps = sorted(
            {*_STEPS, str(choices.case.period.step), str(period.step)}, key=lambda s: Span.parse(s).mean_days
        )
        self._step.param.update(options=steps, value=str(period.step))
        self._days.param.update(value=period.min_days, visible=period.step.mean_days > 1)

    def _set(self, **changes: Any) -> None:
        self.state.revise(period=replace(self.state.choices.study.period, **changes))

    def _set_date(self, name: str, value: date | None) -> None:
        # A year that is still being typed is no choice yet.
        if value and value.year > 1800:
            self._set(**{name: value})

    def _set_step(self, text: str) -> None:
        step, usual = Span.parse(text), self.state.choices.case.period.min_days
        self._set(step=step, min_days=max(1, min(usual, int(step.mean_days * 0.7))))
