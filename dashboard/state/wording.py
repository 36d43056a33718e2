"""The library's messages in the screen's words, for mistakes that were made with the pickers.

The library names a study file's tables and keys. Someone who only moved a picker has never seen those.
"""

import re

from dashboard.state.choices import Choices
from fusion_core.methods import METHODS

_NOTHING_LEFT = "Nothing is left to map. Under Sensors, tick some stations or a satellite."
_SENTENCES = {
    "the table [[source]] is missing.": _NOTHING_LEFT,
    "at least one source must have the role 'ground', 'satellite' or 'model'.": _NOTHING_LEFT,
    "no ground or satellite source measures": "Under Sensors, tick a source that measures",
    " by exclude_sites": "",
    "'time_zone' must be like": "a time zone must be like",
    ", or correct 'duration'": "",
    "a resolution of": "a cell size of",
    "a coarser resolution": "larger cells",
}
_LABELS = {
    "west": "West",
    "east": "East",
    "south": "South",
    "north": "North",
    "resolution": "Cell size",
    "min_days": "Days needed",
    "min_coverage": "Hours needed",
    "nugget": "Nugget",
    "partial_sill": "Partial sill",
    "range_km": "Range",
    "smoothness": "Smoothness",
    "anisotropy_ratio": "Anisotropy",
    "anisotropy_angle": "Direction",
}
_QUOTED_OR_JOINED = re.compile(r"'(\w+)'|\b([a-z]+(?:_[a-z]+)+)\b")


def in_screen_words(message: str, choices: Choices) -> str:
    """A study that is as it was opened keeps the library's message, since its file is what needs mending."""
    if choices == Choices(choices.case, choices.case):
        return message
    study = choices.study
    place = rf"{re.escape(study.origin)}(, \[[\w.]+\]|, '\w+')?: "
    message = re.sub(f"^{place}", "", message)
    message = re.sub(rf"^{re.escape(study.origin)}, source '(.+?)': ", r"\1: ", message)
    for phrase, plain in _SENTENCES.items():
        message = message.replace(phrase, plain)

    labels = _LABELS | {name: method.title for name, method in METHODS.items()}
    labels |= {option.name: option.label for option in METHODS[study.method].options if option.label}
    for source in study.sources:
        labels.pop(source.name, None)

    def label(word: re.Match[str]) -> str:
        key = word[1] or word[2]
        # The other scales' keys, such as `second_range_km`, are under the same labels.
        known = labels.get(key) or (_LABELS.get(key.partition("_")[2]) if word[1] else None)
        return f"“{known}”" if known else word[0]

    message = _QUOTED_OR_JOINED.sub(label, message)
    is_name = any(message.startswith(source.name) for source in study.sources)
    return message if is_name else message[:1].upper() + message[1:]
