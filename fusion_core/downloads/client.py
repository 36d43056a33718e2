"""Asking a server politely: pauses, retries with back-off, and redirects that keep a token at home."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import monotonic, sleep
from typing import Any, TypeVar
from urllib.parse import urljoin, urlsplit

import requests

from fusion_core.downloads.addresses import Addresses
from fusion_core.errors import SkyfuseError
from fusion_core.support.progress import Progress
from fusion_core.version import __version__

Result = TypeVar("Result")

TRIES = 6
_MOST_REDIRECTS = 10
_LONGEST_WAIT_SECONDS = 900
_TICK_SECONDS = 0.25
# To connect, and between pieces of a reply. AERONET is silent while it gathers a year.
_TIMEOUT_SECONDS = (20, 180)
_PASSING = (408, 429, 500, 502, 503, 504)


class Passing(Exception):
    """A fault that may be gone at the next try."""

    def __init__(self, cause: str, wait_seconds: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_seconds = wait_seconds


class Client:
    """One request at a time. It reports `task` and `share` even while it waits, so that it can be stopped."""

    def __init__(self, progress: Progress) -> None:
        self.addresses = Addresses.from_environment()
        self.task = "Searching"
        self.share = 0.0
        self._progress = progress
        self._asked: dict[str, float] = {}
        self.notes: list[str] = []
        """What the user should know of a search."""
        self.passed_over: set[str] = set()
        """The hosts whose files came from their fallback instead."""
        self.session = requests.Session()
        self.session.trust_env = not self.addresses.mock
        self.session.headers["User-Agent"] = f"skyfuse/{__version__}"

    def report(self) -> None:
        self._progress(self.task, self.share)

    def retrying(self, what: str, attempt: Callable[[], Result], tries: int = TRIES) -> Result:
        for tried in range(1, tries + 1):
            self.report()
            try:
                return attempt()
            except Passing as error:
                fault = error
            except requests.RequestException as error:
                # Its text may hold a signed address.
                fault = Passing(f"the connection failed ({type(error).__name__})")
            except SkyfuseError as error:
                raise SkyfuseError(f"{what}: {error}") from None
            if fault.wait_seconds > _LONGEST_WAIT_SECONDS:
                minutes = fault.wait_seconds / 60
                raise SkyfuseError(f"{what}: {fault}, and asks to be left alone for {minutes:,.0f} minutes.")
            if tried < tries:
                self._wait(max(fault.wait_seconds, 2.0**tried), "Waiting to try again")
        raise SkyfuseError(f"{what}: {fault}, at the last of {tries} tries.")

    def pace(self, url: str, pause_seconds: float) -> None:
        """Keep requests to one host this far apart."""
        host = urlsplit(url).netloc
        if host in self._asked:
            self._wait(self._asked[host] + pause_seconds - monotonic(), self.task)
        self._asked[host] = monotonic()

    def open(self, url: str, headers: Mapping[str, str], token: str | None = None) -> requests.Response:
        """The reply at the end of any redirects, with its body unread."""
        for _ in range(_MOST_REDIRECTS):
            if not self.addresses.allows(url):
                raise SkyfuseError("the server points to an address that is not safe to follow.")
            reply = self.session.get(
                url,
                headers=dict(headers),
                auth=_bearer(token if self.addresses.trusts(url) else None),
                stream=True,
                allow_redirects=False,
                timeout=_TIMEOUT_SECONDS,
            )
            if reply.status_code in _PASSING:
                reply.close()
                raise Passing(answered(reply), _seconds(reply.headers.get("Retry-After", "")))
            if not reply.is_redirect:
                return reply
            reply.close()
            url = urljoin(url, reply.headers["Location"])
        raise SkyfuseError("the server redirects without end.")

    def _wait(self, seconds: float, task: str) -> None:
        while seconds > 0:
            self._progress(task, self.share)
            sleep(min(seconds, _TICK_SECONDS))
            seconds -= _TICK_SECONDS


def answered(reply: requests.Response) -> str:
    return f"{urlsplit(reply.url).hostname} answered with status {reply.status_code}"


def _bearer(token: str | None) -> Callable[[Any], Any]:
    """Given even with no token, or requests would send any host the default entry of .netrc."""

    def sign(request: Any) -> Any:
        if token:
            request.headers["Authorization"] = f"Bearer {token}"
        return request

    return sign


def _seconds(retry_after: str) -> float:
    """The header is a number of seconds or a date (RFC 9110, 10.2.3)."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    try:
        when = parsedate_to_datetime(retry_after)
    except ValueError:
        return 0.0
    return (when.replace(tzinfo=when.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
