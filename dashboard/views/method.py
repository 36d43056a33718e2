"""The method, and a form built from the options that it declares."""

from functools import partial
from html import escape
from typing import Any

import panel_material_ui as pmui

from dashboard.state import State
from dashboard.views.parts import View, column, html, select, tick_box
from dashboard.views.pickers import number_input, section
from fusion_core.methods import METHODS
from fusion_core.options import Option

_CHOICE_NAMES = {"reml": "Likelihood (REML)", "wls": "Least squares", "cressie": "Cressie (robust)"}
_STATIONS = "Station residuals"


class MethodPicker(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._method = select(
            "Method", {method.title: name for name, method in METHODS.items()}, css_classes=["method"]
        )
        self.on_change(self._method, lambda name: state.revise(method=name))
        self._log = tick_box(
            "Work on logarithms",
            align="start",
            description="Suits skewed amounts, and keeps estimates from going negative.",
        )
        self.on_change(self._log, lambda on: state.revise(transform="log" if on else "none"))
        self._summary = html("", "caption")
        self._form = column(gap=0, classes=("form",))
        self._widgets: dict[Option, Any] = {}
        self._built_for = ""
        self.panel = section(
            "Method", self._method, self._summary, column(self._form, self._log, gap=0), gap=8
        )
        self.watch(self._show, "choices")

    def _show(self) -> None:
        study = self.state.choices.study
        method = METHODS[study.method]
        if method.name != self._built_for:
            self._built_for = method.name
            self._widgets = {option: self._widget(option) for option in method.options}
            self._form.objects = [
                self._widgets[o] for o in sorted(method.options, key=lambda o: o.kind == "switch")
            ]
        self._method.value, self._log.value = method.name, study.transform == "log"
        self._summary.object = escape(method.summary)
        for option, widget in self._widgets.items():
            written = study.options.get(method.name, {}).get(option.name)
            self._show_option(option, widget, option.default if written is None else option.check(written))

    def _widget(self, option: Option) -> Any:
        label, common = (
            option.label or option.name,
            {"css_classes": [option.name], "description": option.help},
        )
        half = {"styles": {"flex": "1 1 45%", "min-width": "0"}, "margin": (5, 0, 6, 0)}
        whole = half | {"styles": {"flex": "1 1 100%", "min-width": "0"}}
        match option.kind:
            case "switch":
                widget = tick_box(label, align="start", styles=whole["styles"], **common)
            case "choice":
                names = {
                    _CHOICE_NAMES.get(name, name.replace("_", " ").capitalize()): name
                    for name in option.choices
                }
                widget = select(label, names, **common, **half)
            case "satellite":
                widget = select(label, [], **common, **half)
            case "drifts":
                widget = pmui.MultiChoice(
                    label=label,
                    visual_size="small",
                    sizing_mode="stretch_width",
                    chip=False,
                    **common,
                    **whole,
                )
            case _:
                widget = number_input(
                    label,
                    pmui.IntInput if option.kind == "integer" else pmui.FloatInput,
                    placeholder="automatic",
                    **common,
                )
                widget.param.update(**half)
        return self.on_change(widget, partial(self._set, option))

    def _show_option(self, option: Option, widget: Any, value: Any) -> None:
        if option.kind == "satellite":
            names = self._sources("satellite")
            widget.param.update(
                options=[_STATIONS, *names], value=value if value in names else _STATIONS, visible=bool(names)
            )
        elif option.kind == "drifts":
            names = self._sources("satellite", "covariate")
            widget.param.update(
                options=names, value=[n for n in names if value is None or n in value], visible=bool(names)
            )
        else:
            widget.value = value

    def _sources(self, *roles: str) -> list[str]:
        """Those that are switched on, but for a satellite that stands in for the stations."""
        choices = self.state.choices
        on = [source for source in choices.study.sources if source.name not in choices.off]
        same = [
            s
            for s in on
            if s.role in ("ground", "satellite") and s.quantity in (None, choices.study.quantity)
        ]
        predicted = min(same, key=lambda source: source.role != "ground", default=None)
        return [source.name for source in on if source.role in roles and source is not predicted]

    def _set(self, option: Option, value: Any) -> None:
        everything = option.kind == "drifts" and set(value) == set(self._sources("satellite", "covariate"))
        default = everything or value == option.default or (option.kind == "satellite" and value == _STATIONS)
        self.state.set_option(option.name, None if default else value)
