"""The one place where bytes become text."""

import codecs
import re

from charset_normalizer import from_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes) -> str:
    """Text with plain line ends, from whichever encoding the content is in."""
    return content.decode(_encoding(content), errors="replace").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    if head.count(0) > len(head) / 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(content)
    return "utf-8"


def _code_page(content: bytes) -> str:
    # Short texts fit many code pages equally well, and Western Windows is by far the commonest.
    sample = content[:200_000]
    guesses = list(from_bytes(sample))
    if not re.search(rb"[\x80-\xff]{3}", sample):
        # Accents that stand among plain letters are not halves of East Asian characters.
        guesses = [guess for guess in guesses if len(str(guess)) == len(sample)]
    western = any("cp1252" in guess.could_be_from_charset for guess in guesses)
    return "cp1252" if western or not guesses else guesses[0].encoding
