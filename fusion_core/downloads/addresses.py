"""Where the services are, and who may be shown an Earthdata token."""

import os
from dataclasses import dataclass
from urllib.parse import urlsplit

from fusion_core.errors import SkyfuseError

MOCK_VARIABLE = "SKYFUSE_MOCK_SERVICES"
_LIVE = {
    "aeronet": "https://aeronet.gsfc.nasa.gov",
    "noaa": "https://www.ncei.noaa.gov",
    "isd": "https://noaa-isd-pds.s3.amazonaws.com",
    "aqs": "https://aqs.epa.gov",
    "catalogue": "https://cmr.earthdata.nasa.gov",
}


@dataclass(frozen=True)
class Addresses:
    """With `mock`, one server on this computer stands in for every service, and nothing else is reached."""

    mock: str | None = None

    @classmethod
    def from_environment(cls) -> "Addresses":
        mock = os.environ.get(MOCK_VARIABLE)
        if mock is not None and not _is_loopback(mock):
            raise SkyfuseError(f"{MOCK_VARIABLE} must be unset, or an address such as http://127.0.0.1:8000.")
        return cls(mock and mock.rstrip("/"))

    def of(self, service: str) -> str:
        return self.mock or _LIVE[service]

    def allows(self, url: str) -> bool:
        return _is_loopback(url) if self.mock else _origin(url)[0] == "https"

    def trusts(self, url: str) -> bool:
        """NASA's archives redirect to signed addresses on others' servers, which need no token."""
        scheme, host, _ = _origin(url)
        if self.mock:
            return _origin(url) == _origin(self.mock)
        return scheme == "https" and host.endswith(".nasa.gov")


def _is_loopback(url: str) -> bool:
    return _origin(url)[:2] == ("http", "127.0.0.1")


def _origin(url: str) -> tuple[str, str, int | None]:
    try:
        parts = urlsplit(url)
        # Parsers disagree on which host these name.
        doubtful = "@" in parts.netloc or "\\" in parts.netloc
        return ("", "", None) if doubtful else (parts.scheme, parts.hostname or "", parts.port)
    except ValueError:
        return "", "", None
