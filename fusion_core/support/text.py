"""The one place where bytes become text."""

import codecs
import re
from contextlib import suppress

from charset_normalizer import from_bytes

from fusion_core.errors import SkyfuseError

_STRAY = re.compile("[\udc80-\udcff]")
_SCRIPTS = (
    # In other code pages' text, Cyrillic capitals would turn up within words.
    ("cp1251", "[\\u0430-\\u045f°№«»]|(?<![\\u0410-\\u045f])[\\u0401-\\u042f]"),
    ("euc_kr", "[\\uac00-\\ud7a3°℃]"),
    ("gb2312", "[\\u3000-\\u303f\\u4e00-\\u9fff\\uff01-\\uff5e°℃]"),
    ("cp932", "[\\u3000-\\u30ff\\u4e00-\\u9fff\\uff01-\\uff5e°℃]"),
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, encoding: str | None = None) -> str:
    """Text with plain line ends, from the encoding given, or else whichever the content is in."""
    text = _as_stated(content, encoding) if encoding else _as_detected(content)
    # Files that were joined end to end have a byte-order mark at each joint.
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _as_stated(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise SkyfuseError(f"""'encoding' must be a name such as "cp1250", not '{encoding}'.""") from None
    except UnicodeError as error:
        raise SkyfuseError(f"is not in the 'encoding' given ({error}).") from None


def _as_detected(content: bytes) -> str:
    encoding = _encoding(content)
    if encoding != "mixed":
        return content.decode(encoding, errors="replace")
    text = content.decode("utf-8", errors="surrogateescape")
    return _STRAY.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _is_mostly_utf8(content: bytes) -> bool:
    """As after an edit in a Western code page. Other text seldom has many valid sequences by chance."""
    text = content.decode("utf-8", errors="surrogateescape")
    stray = len(_STRAY.findall(text))
    return len(re.findall("[^\0-\x7f]", text)) >= 2 * stray and not re.search(
        "[\udc80-\udcff][^\0-\x7f]", text
    )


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
        return "mixed" if _is_mostly_utf8(content) else _code_page(content)
    return "utf-8"


def _code_page(content: bytes) -> str:
    """Short texts fit many code pages, so the commonest are tried first, by where their letters lie."""
    sample = b" ".join(re.findall(rb"[\x80-\xff][^\n]*", content[:200_000])) or content[-200_000:]
    dense = re.findall(rb"[\x80-\xff]{4,}|(?:[\x81-\x9f][\x40-\xfc]){3,}", sample)
    if not dense:
        # Accents that stand among plain letters are not halves of East Asian characters.
        return "cp1252"
    for encoding, letters in _SCRIPTS:
        with suppress(UnicodeError):
            if re.fullmatch(f"(?:[\0-\x7f]|{letters})*", sample.decode(encoding)):
                return encoding
    guess = from_bytes(sample).best()
    return guess.encoding if guess else "cp1252"


def doubtful_code_page(content: bytes) -> str | None:
    """The encoding, if it is a guess that may well be wrong."""
    encoding = _encoding(content)
    return None if encoding.startswith(("utf", "cp1252", "mixed")) else encoding
