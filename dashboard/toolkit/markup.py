"""Text and the browser's own controls, rendered on the server and updated in place.

A widget library costs a view, several style sheets and a layout pass for each widget: fifty of them kept
the page loading for seven seconds. One of these holds a whole form.
"""

import math
from base64 import b64decode
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from html import escape
from typing import Any

import param
from panel.custom import JSComponent

from dashboard.toolkit.dispatch import Dispatch
from fusion_core.errors import SkyfuseError
from fusion_core.geography import ASSETS

WEB = ASSETS / "web"
Act = Callable[[Any], None]

_ICONS = {
    "previous": "M10 3 5 8l5 5",
    "next": "m6 3 5 5-5 5",
    "play": "M4.5 2.5v11l9-5.5z",
    "pause": "M5 3v10M11 3v10",
    "undo": "M5.5 3 2.5 6l3 3M2.5 6h7a3.7 3.7 0 0 1 0 7.4H6",
    "whole": "M2 8l6-5.5L14 8M3.8 7v6.5h8.4V7",
    "expand": "M9.5 2.5h4v4M6.5 13.5h-4v-4M13.5 2.5 9.5 6.5M2.5 13.5l4-4",
    "swipe": "M8 1.5v13M5.5 4H2v8h3.5M10.5 4H14v8h-3.5",
    "slide": "M2 3h12v10H2zM8 5.8v4.4M5.8 8h4.4",
    "edit": "m2.5 13.5.8-3.3 7.7-7.7 2.5 2.5-7.7 7.7z",
    "close": "m3.5 3.5 9 9m0-9-9 9",
    "download": "M8 2v8M4.5 7 8 10.5 11.5 7M3 14h10",
    "upload": "M8 10.5v-8M4.5 5.5 8 2l3.5 3.5M3 14h10",
    "pin": "M6 2h4l-.5 4.5L12 9.5H4l2.5-3zM8 9.5V14",
    "theme": "M13.5 9.5A5.8 5.8 0 0 1 6.5 2.5a5.8 5.8 0 1 0 7 7z",
    "present": "M2 3h12v8H2zM8 11v3M5.5 14h5",
}


def tag(element: str, *content: str, **attributes: Any) -> str:
    """`content` is HTML; attribute values are escaped here, and those that are None or False are left out.

    >>> tag("p", "Hi", class_="a", title='"', hidden=False)
    '<p class="a" title="&quot;">Hi</p>'
    """
    given = {
        key.rstrip("_").replace("_", "-"): v
        for key, v in attributes.items()
        if v is not None and v is not False
    }
    opening = "".join(f" {key}" if v is True else f' {key}="{escape(str(v))}"' for key, v in given.items())
    return f"<{element}{opening}>{''.join(content)}{'' if element == 'input' else f'</{element}>'}"


def line(*content: str, class_: str = "") -> str:
    return tag("div", *content, class_=f"line {class_}".strip())


def why(explanation: str) -> str:
    return tag("span", "?", class_="why", tabindex=0, title=explanation) if explanation else ""


def heading(text: str, explanation: str = "") -> str:
    return tag("div", tag("span", escape(text), class_="heading"), why(explanation))


def caption(text: str) -> str:
    return tag("p", escape(text), class_="caption")


def icon(name: str) -> str:
    return tag("svg", tag("path", d=_ICONS[name]), viewBox="0 0 16 16", aria_hidden="true")


def menu(summary: str, *content: str, class_: str = "") -> str:
    return tag("details", tag("summary", summary), tag("div", *content), class_=f"menu {class_}".strip())


@dataclass(frozen=True)
class Upload:
    """A file from the browser, which is never written to disk. The browser does not send one that is too large."""

    name: str
    encoded: str | None
    most_bytes: int

    def read(self) -> bytes:
        if self.encoded is None or len(content := b64decode(self.encoded)) > self.most_bytes:
            raise SkyfuseError(f"{self.name}: is over {self.most_bytes / 1e6:g} MB, or cannot be read.")
        return content


class Markup(JSComponent):
    """Each method returns a control's HTML, and remembers under its `name` what to do with its value."""

    html = param.String()
    _esm = (WEB / "markup.js").read_text(encoding="utf-8")

    def __init__(self, dispatch: Dispatch, **layout: Any) -> None:
        super().__init__(**({"margin": 0, "sizing_mode": "stretch_width"} | layout))
        self._dispatch = dispatch
        self._actions: dict[str, Act] = {}

    def write(self, *content: str) -> None:
        self.html = "".join(content)

    def button(
        self, name: str, content: str, act: Callable[[], None], pressed: bool | None = None, **more: Any
    ) -> str:
        self._actions[name] = lambda value: act()
        state = None if pressed is None else str(pressed).lower()
        return tag("button", content, name=name, aria_pressed=state, **more)

    def icon_button(self, name: str, picture: str, label: str, act: Callable[[], None], **more: Any) -> str:
        return self.button(name, icon(picture), act, class_="icon", title=label, aria_label=label, **more)

    def segments(self, name: str, options: Mapping[str, Any], current: Any, act: Act) -> str:
        self._choose_from(name, options, act)
        buttons = (
            tag("button", escape(label), name=name, value=label, aria_pressed=str(value == current).lower())
            for label, value in options.items()
        )
        return tag("span", *buttons, class_="segments", role="group")

    def dropdown(
        self, name: str, label: str, options: Mapping[str, Any], current: Any, act: Act, help: str = ""
    ) -> str:
        self._choose_from(name, options, act)
        items = (
            tag("option", escape(text), value=text, selected=value == current)
            for text, value in options.items()
        )
        return _field(label, tag("select", *items, name=name, aria_label=label or name), help)

    def tick(self, name: str, label: str, on: bool, act: Act, help: str = "") -> str:
        self._actions[name] = lambda value: act(bool(value))
        box = tag("input", type="checkbox", name=name, checked=bool(on))
        return tag("label", box, tag("span", escape(label)), class_="tick", title=help or None)

    def number(
        self, name: str, label: str, value: float | None, act: Act, help: str = "", blank: str = ""
    ) -> str:
        """With `blank`, which says what an empty box means, `act` may be given None."""
        self._take_number(name, act, optional=bool(blank))
        shown = "" if value is None else f"{value:.10g}"
        return _field(
            label, tag("input", type="number", name=name, value=shown, step="any", placeholder=blank), help
        )

    def text(self, name: str, label: str, value: str, act: Act, help: str = "", blank: str = "") -> str:
        self._actions[name] = lambda text: act(str(text).strip())
        return _field(label, tag("input", type="text", name=name, value=value, placeholder=blank), help)

    def paragraph(self, name: str, label: str, value: str, longest: int, act: Act) -> str:
        """Text that wraps, but has no lines of its own."""
        self._actions[name] = lambda text: act(" ".join(str(text).split()))
        return tag("textarea", escape(value), name=name, aria_label=label, maxlength=longest, rows=2)

    def date(self, name: str, label: str, value: date, act: Act) -> str:
        self._actions[name] = lambda text: act(date.fromisoformat(text))
        limits = {"min": "1800-01-01", "max": "2200-12-31", "required": True}
        return _field(label, tag("input", type="date", name=name, value=value, **limits))

    def file(
        self,
        name: str,
        label: str,
        act: Callable[[Upload], None],
        accept: str,
        most_bytes: int,
        several: bool = False,
    ) -> str:
        """A place to choose or drop files. `act` gets each in turn, in one message, so keep them under 14 MB."""
        self._actions[name] = lambda sent: act(Upload(str(sent["name"]), sent["content"], most_bytes))
        chooser = tag(
            "input", type="file", name=name, accept=accept, multiple=several, data_most_bytes=most_bytes
        )
        return tag("label", icon("upload"), tag("span", escape(label)), chooser, class_="drop")

    def range(self, name: str, label: str, value: float, limits: tuple[float, float, float], act: Act) -> str:
        """`limits` are the least value, the greatest and the step."""
        self._take_number(name, act)
        low, high, step = limits
        return tag(
            "input", type="range", name=name, min=low, max=high, step=step, value=value, aria_label=label
        )

    def slider(
        self,
        name: str,
        label: str,
        value: float,
        limits: tuple[float, float, float],
        act: Act,
        help: str = "",
    ) -> str:
        """A range with its value beside it, which can be typed over."""
        box = tag(
            "input",
            type="number",
            name=name,
            value=f"{float(f'{value:.3g}'):g}",
            step="any",
            aria_label=label,
        )
        title = tag("span", escape(label), why(help))
        return tag("div", title, box, self.range(name, label, value, limits, act), class_="slider")

    def receipt(self, number: int, act: Callable[[int], None]) -> str:
        """Shows nothing. `act` is given the number once the browser has drawn all that was sent with it."""
        self._actions["receipt"] = lambda text: act(int(text))
        return tag("span", hidden=True, data_receipt=number)

    def _choose_from(self, name: str, options: Mapping[str, Any], act: Act) -> None:
        self._actions[name] = lambda text: act(options[text]) if text in options else None

    def _take_number(self, name: str, act: Act, optional: bool = False) -> None:
        def take(text: str) -> None:
            if text and math.isfinite(float(text)):
                act(float(text))
            elif optional:
                act(None)

        self._actions[name] = take

    def _handle_msg(self, data: Any) -> None:
        if act := self._actions.get(data["name"]):
            self._dispatch(lambda: act(data["value"]))


def _field(label: str, control: str, help: str = "") -> str:
    return tag("label", tag("span", escape(label), why(help)) if label else "", control, class_="field")
