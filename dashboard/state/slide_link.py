"""Slides as one short word of an address. Anyone can write an address, so all that is read is checked."""

import json
import math
import zlib
from base64 import urlsafe_b64decode, urlsafe_b64encode
from dataclasses import asdict
from typing import Any

from dashboard.state.frame import Box
from dashboard.state.look import look_document, read_look
from dashboard.state.slides import (
    CHAPTERS,
    LONGEST,
    MOST_SLIDES,
    STORY,
    SavedView,
    Slide,
    Slides,
    Words,
)
from fusion_core.errors import SkyfuseError

_MOST_BYTES = 200_000
_MOST_MAPS = 6


def packed(slides: Slides) -> str:
    """Empty for the story as it comes."""
    if slides == STORY:
        return ""
    text = json.dumps([_document(slide) for slide in slides], separators=(",", ":"))
    return urlsafe_b64encode(zlib.compress(text.encode(), 9)).decode().rstrip("=")


def unpacked(word: str) -> Slides:
    if not word:
        return STORY
    try:
        stream = zlib.decompressobj()
        text = stream.decompress(urlsafe_b64decode(word + "=="), _MOST_BYTES)
        _require(stream.eof)
        slides = tuple(_slide(**entry) for entry in json.loads(text))
        _require(0 < len(slides) <= MOST_SLIDES)
    except (TypeError, ValueError, OverflowError, RecursionError, zlib.error):
        raise SkyfuseError("its 'slides' are cut short or misspelled.") from None
    return slides


def _document(slide: Slide) -> dict[str, Any]:
    document = asdict(slide)
    if isinstance(slide.shows, SavedView):
        document["shows"]["look"] = look_document(slide.shows.look)
    return document


def _slide(shows: Any, title: Any, text: Any) -> Slide:
    return Slide(
        shows if shows in CHAPTERS else _view(**shows),
        None if title is None else _words(LONGEST["title"], **title),
        None if text is None else _words(LONGEST["text"], **text),
    )


def _words(longest: int, text: Any, result: Any, step: Any) -> Words:
    return Words(_text(text, longest), _text(result), _text(step))


def _view(step: Any, maps: Any, look: Any, zoom: Any, region: Any) -> SavedView:
    _require(isinstance(maps, list) and 0 < len(maps) <= _MOST_MAPS)
    return SavedView(
        _text(step),
        tuple(map(_text, maps)),
        read_look(dict(look)),
        None if zoom is None else _box(zoom),
        _box(region),
    )


def _box(given: Any) -> Box:
    left, right, bottom, top = map(float, given)
    _require(left < right and bottom < top and math.isfinite(right - left + top - bottom))
    return left, right, bottom, top


def _text(given: Any, longest: int = 200) -> str:
    _require(isinstance(given, str) and len(given) <= longest)
    # Half of a surrogate pair could not be sent to the browser.
    return str(given.encode().decode())


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError
