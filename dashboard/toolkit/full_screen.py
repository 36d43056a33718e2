"""A map that fills the window, and the swipe between two. The browser does both alone, so neither waits."""

import param
from panel.custom import JSComponent

from dashboard.toolkit.markup import WEB, icon, tag


class FullScreen(JSComponent):
    maps: param.List[list[int]] = param.List(
        doc="Which of the Overview's maps fill the window: none, one, or a swipe's left and right."
    )
    _esm = (WEB / "full_screen.js").read_text(encoding="utf-8")


def fill_button() -> str:
    """For the head of any card that holds a map."""
    label = "Fill the screen with this map, or go back (Esc)"
    pictures = tag("span", icon("expand"), class_="unfilled") + tag("span", icon("close"), class_="filled")
    return tag("button", pictures, class_="icon quiet", data_fill="map", title=label, aria_label=label)


def swipe_button() -> str:
    """For the head of one of the Overview's maps."""
    label = "Swipe between this map and another"
    content = icon("swipe") + tag("span", "Swipe", class_="filled")
    return tag("button", content, class_="icon quiet swipe", data_fill="swipe", title=label, aria_label=label)
