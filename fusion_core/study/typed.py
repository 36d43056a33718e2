"""TOML as people type and paste it. Lines keep their numbers."""

import re
import tomllib
from typing import Any

_PATH = re.compile(
    r"""^([ \t]*(?:path|sites)[ \t]*=[ \t]*)"(?!"")([^"\n]*\\[^"\n]*)"(?=[ \t]*(#.*)?$)""", re.M
)
_DELIBERATE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}")
_ENTRY = re.compile(r"\s*([\w.-]+)\s*=\s*(.*?)(\s+#[^\"']*)?\s*")
_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u3000\uff1d", "--   =", "\u200b\ufeff")


def document_in(text: str) -> dict[str, Any]:
    """What the text says. Lines are mended only if it is not valid as it stands."""
    text = _PATH.sub(_literal_path, text.removeprefix("\ufeff").replace("\r\n", "\n"))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads("\n".join(map(_mended, text.split("\n"))))


def _literal_path(match: re.Match[str]) -> str:
    r"""Nobody means a new line and a tab by "data\new\table.csv", though TOML allows it."""
    if "\\" not in _DELIBERATE.sub("", match[2]):
        return match[0]
    return match[1] + _quoted(match[2])


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\") + '"'


def _is_valid(line: str) -> bool:
    try:
        tomllib.loads(line)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _mended(line: str) -> str:
    if _is_valid(line):
        return line
    if line.startswith("```"):
        return ""
    line = re.sub("[\u201c\u201d\u201e]", '"', line)
    line = re.sub("[\u2018\u2019](.*?)[\u2018\u2019](?!\\w)", r'"\1"', line) if '"' not in line else line
    # Signs within quotes are the user's own text.
    line = '"'.join(part if n % 2 else part.translate(_SIGNS) for n, part in enumerate(line.split('"')))
    line = _PATH.sub(_literal_path, line)
    entry = _ENTRY.fullmatch(line)
    if not entry or _is_valid(line):
        return line
    return f"{entry[1]} = {_mended_value(entry[1], entry[2])}"


def _mended_value(key: str, value: str) -> str:
    if value.lower() in ("true", "false"):
        return value.lower()
    if re.fullmatch(r'"[^"]*"', value):
        return _quoted(value[1:-1])
    # Bare words, dates and numbers become text, which each key then checks. A bare list is left to fail.
    bare = re.fullmatch(r"[^\"'\[\]{},=#]+", value) or (
        key != "missing" and re.fullmatch(r"-?\d+,\d+", value)
    )
    return _quoted(value) if bare else value
