"""Who may reach the server."""

import getpass
import ipaddress
import os
import secrets
import socket
import sys
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from fusion_core.errors import SkyfuseError

LOOPBACK = "127.0.0.1"
PASSWORD_VARIABLE = "SKYFUSE_PASSWORD"
_SHORTEST_PASSWORD = 8
_EVERYWHERE = ("0.0.0.0", "::")


@dataclass(frozen=True)
class Access:
    """`origins` are the hosts and ports that others have in their address bar."""

    host: str = LOOPBACK
    origins: tuple[str, ...] = ()
    password: str = field(default="", repr=False)

    @classmethod
    def asked_for(cls, host: str, origins: list[str]) -> "Access":
        """A public origin on loopback means a proxy, and so others too."""
        access = cls(host.strip() or LOOPBACK, tuple(map(_origin, origins)))
        if ":" in access.host and access.host not in _EVERYWHERE:
            raise SkyfuseError(f"--host '{host}' must be a name, an IPv4 address or '::', with no port.")
        password = os.environ.get(PASSWORD_VARIABLE, "")
        if not password and (access.origins or not _is_loopback(access.host)):
            if not (sys.stdin and sys.stdin.isatty()):
                raise SkyfuseError(f"serving to others needs a password. Set {PASSWORD_VARIABLE}.")
            password = getpass.getpass("Choose the password that visitors must give: ")
        elif not password:
            return access
        if len(password) < _SHORTEST_PASSWORD or password != password.strip():
            raise SkyfuseError(
                f"the password needs {_SHORTEST_PASSWORD} characters or more, with no space at either end."
            )
        return cls(access.host, access.origins, password)

    def address(self, port: int) -> str:
        """Where a browser on this computer finds the server."""
        return f"http://{'localhost' if self.host in (LOOPBACK, *_EVERYWHERE) else self.host}:{port}/"

    def server_options(self, port: int) -> dict[str, Any]:
        own = socket.gethostname() if self.host in _EVERYWHERE else self.host
        origins = [f"{name}:{port}".lower() for name in ("localhost", LOOPBACK, own)]
        options = {"address": self.host, "websocket_origin": [*dict.fromkeys(origins), *self.origins]}
        if not self.password:
            return options
        # Imported here, so that a wrong command is refused without waiting for Panel.
        from dashboard.login import PasswordGuard

        return options | {
            "auth_provider": PasswordGuard(self.password),
            "cookie_secret": secrets.token_urlsafe(32),
        }


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _origin(text: str) -> str:
    """As Bokeh compares it, which takes an origin without a port to be on 80, whatever its scheme.

    >>> _origin("https://Maps.example.org/"), _origin("10.0.0.5:5006")
    ('maps.example.org:80', '10.0.0.5:5006')
    """
    try:
        parts = urlsplit(text if "://" in text else f"http://{text}")
        if parts.hostname and not set(parts.hostname) & set("*: "):
            usual = parts.port is None or (parts.scheme, parts.port) == ("https", 443)
            return f"{parts.hostname}:{80 if usual else parts.port}"
    except ValueError:
        pass
    raise SkyfuseError(f"--origin '{text}' must be one address, such as https://maps.example.org.")
