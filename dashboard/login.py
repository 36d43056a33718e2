"""The sign-in page, which makes an address wait after wrong passwords."""

import hmac
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from panel.auth import BasicAuthProvider, BasicLoginHandler

from fusion_core.geography import ASSETS

_FREE_GUESSES = 3
_LONGEST_WAIT_SECONDS = 60
_FORGOTTEN_AFTER_SECONDS = 3600


@dataclass(frozen=True)
class _Guesses:
    count: int
    last: float


class Throttle:
    """After three wrong passwords an address waits a second, and twice as long after each one more."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._wrong: dict[str, _Guesses] = {}

    def seconds_to_wait(self, address: str) -> float:
        guesses = self._wrong.get(address)
        if guesses is None or guesses.count < _FREE_GUESSES:
            return 0.0
        wait = min(_LONGEST_WAIT_SECONDS, 2 ** (guesses.count - _FREE_GUESSES))
        return max(0.0, guesses.last + wait - self._clock())

    def record(self, address: str, right: bool) -> None:
        now = self._clock()
        self._wrong = {
            known: guesses
            for known, guesses in self._wrong.items()
            if now - guesses.last < _FORGOTTEN_AFTER_SECONDS
        }
        earlier = self._wrong.pop(address, _Guesses(0, now))
        if not right:
            self._wrong[address] = _Guesses(earlier.count + 1, now)


class PasswordGuard(BasicAuthProvider):
    """Panel's sign-in, with one password and a throttle."""

    def __init__(self, password: str) -> None:
        self._password = password.encode()
        self._throttle = Throttle()
        page = str(ASSETS / "web" / "login.html")
        super().__init__(login_template=page, logout_template=page)

    @property
    def login_handler(self) -> Any:
        password = self._password
        throttle = self._throttle

        class Handler(BasicLoginHandler):
            _login_template = self._login_template

            def post(self) -> None:
                # A guess that comes too soon is refused unread, so sending many at once gains nothing.
                if wait := throttle.seconds_to_wait(str(self.request.remote_ip)):
                    self.set_status(HTTPStatus.TOO_MANY_REQUESTS)
                    self.set_header("Retry-After", math.ceil(wait))
                    self.write(self._login_template.render(wait=math.ceil(wait)))
                else:
                    super().post()

            def _validate(self, username: str, given: str) -> bool:
                right = hmac.compare_digest(given.encode(), password) and username == "skyfuse"
                throttle.record(str(self.request.remote_ip), right)
                return right

        return Handler
