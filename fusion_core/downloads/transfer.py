"""One file from a server to the disk, where it has its name only once it is whole."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from urllib.parse import urlsplit

import requests

from fusion_core.downloads.client import TRIES, Client, Passing, answered
from fusion_core.errors import SkyfuseError

_PIECE_BYTES = 1 << 16
_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.+-]{0,199}")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.I)
_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<")
_LOG_IN = "Check your Earthdata login, and that your profile has accepted this archive's terms."


@dataclass(frozen=True)
class Remote:
    """A file on a server."""

    url: str
    folder: str
    name: str
    size: int
    """In bytes."""
    opening: bytes
    """A pattern for how a file of this kind starts."""
    estimated: bool = True
    needs_login: bool = False
    pause_seconds: float = 0.0
    empty: bytes | None = None
    """A pattern for a whole reply that means that there are no data."""
    lines: bool = False
    """Whether it must end with a line end, which is all that shows a cut where no length is stated."""
    stale_until: date = date.min
    """A copy from this day or before may lack readings that the server has gained since."""
    fallback: str | None = None
    """A second address of the same file."""
    trim: Callable[[Path], bool] | None = None
    """Cuts what was not asked for out of a whole reply, and tells whether any data are left."""

    def place(self, root: Path) -> Path:
        if not _PLAIN_NAME.fullmatch(self.name) or _DEVICE.fullmatch(self.name):
            raise SkyfuseError(f"The server names a file {self.name[:80]!r}, which is not safe to write.")
        return within(root, root / self.folder / self.name)

    def is_in(self, root: Path) -> bool:
        path = self.place(root)
        return path.is_file() and date.fromtimestamp(path.stat().st_mtime) > self.stale_until


def within(root: Path, path: Path) -> Path:
    if not path.resolve().is_relative_to(root.resolve()):
        raise SkyfuseError(f"{path}: is a link that leads out of the download's folder.")
    return path


def transfer(
    client: Client,
    remote: Remote,
    root: Path,
    token: str | None = None,
    arrived: Callable[[int], None] = lambda count: None,
) -> bool:
    """Whether the server had data. `arrived` is told how many of the file's bytes are here."""
    if remote.fallback is None:
        return _transfer(client, remote, root, token, arrived)
    usual_host = urlsplit(remote.url).netloc
    first = remote
    second = replace(remote, url=remote.fallback)
    if usual_host in client.passed_over:
        first, second = second, first

    failure = None
    try:
        if _transfer(client, first, root, token, arrived):
            return True
    except SkyfuseError as error:
        failure = error
    try:
        # That a working server has no such file is most likely the truth, and not worth a wait.
        found = _transfer(client, second, root, token, arrived, TRIES if failure else 1)
    except SkyfuseError as error:
        if failure:
            raise SkyfuseError(f"{failure} Its other address failed too: {error}") from None
        return False
    if found:
        client.passed_over ^= {usual_host}
    elif failure:
        raise failure
    return found


def _transfer(
    client: Client,
    remote: Remote,
    root: Path,
    token: str | None,
    arrived: Callable[[int], None],
    tries: int = TRIES,
) -> bool:
    target = remote.place(root)
    target.parent.mkdir(parents=True, exist_ok=True)
    # Hidden, so that a source which names the folder passes over them.
    partial, version = (within(root, target.with_name(f".{target.name}.{end}")) for end in ("part", "tag"))

    def attempt() -> bool:
        client.pace(remote.url, remote.pause_seconds)
        with client.open(remote.url, _headers(partial, version), token) as reply:
            if reply.status_code in (404, 410) and remote.empty is None:
                return False
            start, total = _extent(reply, remote, partial)
            with partial.open("ab" if start else "wb") as file:
                version.write_text(_version(reply), encoding="latin-1")
                for piece in reply.iter_content(_PIECE_BYTES):
                    file.write(piece)
                    arrived(file.tell())
                    client.report()
                file.flush()
                os.fsync(file.fileno())
        if total is not None and partial.stat().st_size != total:
            raise Passing("the file was cut off")
        return _holds_data(remote, partial, version, measured=total is not None)

    found = client.retrying(remote.name, attempt, tries)
    if found and remote.trim:
        # Once trimmed, it is no longer a part of the server's file.
        version.unlink()
        found = remote.trim(partial)
    if found:
        partial.replace(target)
    partial.unlink(missing_ok=True)
    version.unlink(missing_ok=True)
    return found


def _headers(partial: Path, version: Path) -> dict[str, str]:
    """A part is continued only if the server can tell that its file is still the same."""
    tag = version.read_text(encoding="latin-1") if version.is_file() and partial.is_file() else ""
    rest = {"Range": f"bytes={partial.stat().st_size}-", "If-Range": tag} if tag else {}
    return {"Accept-Encoding": "identity"} | rest


def _is_encoded(reply: requests.Response) -> bool:
    return reply.headers.get("Content-Encoding", "identity") != "identity"


def _version(reply: requests.Response) -> str:
    tag = reply.headers.get("ETag", "")
    strong = tag if tag.startswith('"') else reply.headers.get("Last-Modified", "")
    return "" if _is_encoded(reply) else strong


def _extent(reply: requests.Response, remote: Remote, partial: Path) -> tuple[int, int | None]:
    """Where in the file the reply starts, and the file's length if that is stated."""
    if reply.status_code == 200:
        length = reply.headers.get("Content-Length", "")
        return 0, int(length) if length.isdecimal() and not _is_encoded(reply) else None
    if reply.status_code in (206, 416):
        span = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", reply.headers.get("Content-Range", ""))
        if span and partial.is_file() and int(span[1]) == partial.stat().st_size:
            return int(span[1]), int(span[2])
        partial.unlink(missing_ok=True)
        raise Passing("the server would not continue the file")
    refused = remote.needs_login and reply.status_code in (401, 403)
    raise SkyfuseError(f"{answered(reply)}. {_LOG_IN * refused}".strip())


def _holds_data(remote: Remote, partial: Path, version: Path, measured: bool) -> bool:
    with partial.open("rb") as file:
        head = file.read(_PIECE_BYTES)
        file.seek(max(0, partial.stat().st_size - 1))
        last = file.read()
    if remote.empty and re.fullmatch(remote.empty, head):
        return False
    if _PAGE.match(head):
        cause = "the server sent a web page in place of data" + ", perhaps to log in" * remote.needs_login
    elif not re.match(remote.opening, head):
        cause = "the server sent something other than the data"
    elif remote.lines and not measured and last != b"\n":
        cause = "the file was cut off"
    else:
        return True
    partial.unlink()
    version.unlink()
    raise Passing(cause)
