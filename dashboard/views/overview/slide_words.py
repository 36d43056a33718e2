"""A slide's title and text: computed, in the presenter's own words, or being edited."""

from collections.abc import Callable
from functools import partial
from html import escape

from dashboard.state.slides import LONGEST, Slide
from dashboard.state.story import Chapter
from dashboard.toolkit.markup import Markup, line, tag
from dashboard.views.controls.header import emphasized


def shown_words(slide: Slide, computed: Chapter, result: str, lost: list[str]) -> str:
    """The presenter's words are always named as such, and once outdated have the computed ones under them.

    `result` is the fingerprint of the result on the screen, and `lost` what it lacks of a saved view.
    """
    title = tag("h1", escape(slide.title.text if slide.title else computed.title))
    text = (
        tag("p", escape(slide.text.text), class_="own") if slide.text else tag("p", emphasized(computed.text))
    )
    outdated = slide.is_outdated(result)
    cautions = ["Written for an earlier result"] * outdated + lost
    marks = [tag("span", escape(caution), class_="caveat") for caution in cautions]
    now = ""
    if outdated and slide.text and computed.text:
        now = tag("p", "Computed now: ", emphasized(computed.text), class_="now")
    return title + text + line(_authorship(slide), *marks, class_="remarks") + now


def edited_words(
    form: Markup, number: int, slide: Slide, computed: Chapter, write: Callable[[str, str], None]
) -> str:
    """`write` is given "title" or "text", and what was typed there."""
    title = slide.title.text if slide.title else computed.title
    text = slide.text.text if slide.text else computed.text
    return "".join(
        form.paragraph(f"{part} {number + 1}", part, shown, LONGEST[part], partial(write, part))
        for part, shown in (("title", title), ("text", text))
    )


def _authorship(slide: Slide) -> str:
    if not slide.text:
        return tag("span", "The presenter's title") if slide.title else ""
    beside = f", written for {slide.text.step}" if slide.text.step else ""
    return tag("span", escape(f"The presenter's words{beside}"))
