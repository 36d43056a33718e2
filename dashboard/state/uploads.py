"""Files from the browser, kept in a private folder for as long as their tab is open."""

import filecmp
import re
import tempfile
import unicodedata
from pathlib import Path

from fusion_core.errors import SkyfuseError
from fusion_core.prepare.cache import UPLOADS

MOST_BYTES = 2_000_000_000
"""For all that one tab uploads."""
MOST_FILES = 5000
_LONGEST_NAME_BYTES = 180


def safe_name(name: str) -> str:
    """One visible part of a path, which is no pattern and is valid on every system.

    >>> safe_name("../../.a*b.csv"), safe_name("C:\\\\x\\\\nul.txt"), safe_name("..")
    ('a_b.csv', '_nul.txt', 'file')
    """
    last = re.split(r"[/\\]", unicodedata.normalize("NFC", name))[-1]
    plain = re.sub(r"[^\w .,()+-]", "_", last).encode()[-_LONGEST_NAME_BYTES:].decode(errors="ignore")
    return re.sub(r"(?i)^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))", "_", plain.strip(" .")) or "file"


class Uploads:
    """A file arrives in pieces, and gets its name only once it is whole."""

    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self.most_bytes = most_bytes
        self.folder: Path | None = None
        self._keeper: tempfile.TemporaryDirectory[str] | None = None
        self._sizes: dict[Path, int] = {}
        self._closed = False

    def receive(self, name: str, size: int, offset: int, content: bytes) -> Path | None:
        """Take the next piece. Gives the file when that was its last."""
        if max(size, offset + len(content)) + sum(self._sizes.values()) > self.most_bytes:
            raise SkyfuseError(
                f"{name}: would take this tab's uploads over the limit of {self.most_bytes / 1e9:g} GB. "
                "Put it in the data directory, and pick it there."
            )
        if len(self._sizes) >= MOST_FILES:
            raise SkyfuseError(f"{name}: is over the limit of {MOST_FILES:,} uploaded files.")
        folder = self._made()
        partial = folder.parent / "partial"
        if offset and not (partial.exists() and partial.stat().st_size == offset):
            raise SkyfuseError(f"{name}: did not arrive whole. Add it again.")
        with partial.open("ab" if offset else "wb") as file:
            file.write(content)
        if offset + len(content) < size:
            return None
        path = partial.replace(_free_place(folder / safe_name(name), partial))
        self._sizes[path] = offset + len(content)
        return path

    def holds(self, path: Path) -> bool:
        return self.folder is not None and path.resolve().is_relative_to(self.folder)

    def remove(self, path: Path) -> None:
        if self._sizes.pop(path, None) is not None:
            path.unlink(missing_ok=True)

    def close(self) -> None:
        self._closed = True
        if self._keeper:
            self._keeper.cleanup()

    def _made(self) -> Path:
        if self._closed:
            raise SkyfuseError("This tab is closed.")
        if self.folder is None:
            self._keeper = tempfile.TemporaryDirectory(prefix=UPLOADS, ignore_cleanup_errors=True)
            # Some readers look one level up for a companion, and must not find the shared temporary folder.
            self.folder = Path(self._keeper.name).resolve() / "uploads"
            self.folder.mkdir()
        return self.folder


def _free_place(wanted: Path, content: Path) -> Path:
    """Another file of the same name may be on the screen, so it is kept."""
    place = wanted
    number = 1
    while place.exists() and not filecmp.cmp(place, content, shallow=False):
        number += 1
        place = wanted.with_stem(f"{wanted.stem} ({number})")
    return place
