"""NASA's granules. earthaccess logs in and searches; the files come by `transfer`, which can resume."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlencode, urlsplit

import requests

from fusion_core.downloads.client import Client, Passing, answered
from fusion_core.downloads.extent import Box, Extent
from fusion_core.downloads.transfer import Remote
from fusion_core.errors import SkyfuseError

_MOST_GRANULES = 50_000
_HDF_OR_NETCDF = rb"\x0e\x03\x13\x01|\x89HDF|CDF"
_UNIT_BYTES = {"KB": 2**10, "MB": 2**20, "GB": 2**30}
_NO_LOGIN = (
    "Satellite data need a free Earthdata login. Set EARTHDATA_TOKEN, or EARTHDATA_USERNAME and "
    "EARTHDATA_PASSWORD, or put urs.earthdata.nasa.gov in your .netrc, where Skyfuse runs."
)


@dataclass(frozen=True)
class Collection:
    short_name: str
    version: str
    usual_bytes: int
    """Stands in where the catalogue gives no size."""


def find(collection: Collection, client: Client, extent: Extent, root: Path) -> list[Remote]:
    """A granule that two boxes or two archives list is taken once."""
    granules = (granule for box in extent.boxes for granule in _search(collection, client, extent, box))
    remotes = filter(None, (_remote(collection, granule) for granule in granules))
    return list({remote.name: remote for remote in remotes}.values())


def log_in(client: Client) -> str:
    """A token, which is held in memory only."""
    earthaccess = _earthaccess()
    auth = earthaccess.Auth()
    if mock := client.addresses.mock:
        auth.system = replace(auth.system, edl_hostname=urlsplit(mock).hostname)
        auth.EDL_FIND_OR_CREATE_TOKEN_URL = f"{mock}/api/users/find_or_create_token"

    def attempt() -> str:
        for strategy in ("environment", "netrc"):
            try:
                auth.login(strategy)
            except earthaccess.exceptions.LoginStrategyUnavailable:
                continue
            except earthaccess.exceptions.LoginAttemptFailure:
                raise SkyfuseError("the user name and password were not accepted, or it is down.") from None
            if auth.authenticated:
                return str(auth.token["access_token"]).strip()
        return ""

    token = client.retrying("Earthdata Login", attempt)
    if not re.fullmatch(r"[!-~]+", token):
        raise SkyfuseError(_NO_LOGIN)
    return token


def _earthaccess() -> Any:
    try:
        import earthaccess
        import earthaccess.exceptions
    except ImportError:
        raise SkyfuseError(
            "Satellite downloads need earthaccess. Install it with: pip install earthaccess"
        ) from None
    return earthaccess


@dataclass(frozen=True)
class _PatientSession:
    """Takes the place of earthaccess's own, which has no time limit or retries, and cannot be stopped."""

    client: Client

    def get(self, url: str, headers: Mapping[str, str], params: Mapping[str, Any]) -> requests.Response:
        def attempt() -> requests.Response:
            reply = self.client.open(f"{url}&{urlencode(params)}", headers or {})
            try:
                content = reply.json()
            except requests.JSONDecodeError:
                content = None
            if not reply.ok:
                reasons = content.get("errors", []) if isinstance(content, dict) else []
                raise SkyfuseError(f"{answered(reply)}. {' '.join(map(str, reasons))[:300]}".strip())
            if not isinstance(content, dict) or "items" not in content or "CMR-Hits" not in reply.headers:
                raise Passing("the server sent something other than a list of granules")
            if reply.headers.get("CMR-Time-Out") == "true":
                raise Passing("the search ran out of time")
            return reply

        return self.client.retrying("NASA's catalogue", attempt)


def _search(collection: Collection, client: Client, extent: Extent, box: Box) -> list[Any]:
    west, east, south, north = box
    query = _earthaccess().DataGranules()
    query.session = _PatientSession(client)
    query.mode(f"{client.addresses.of('catalogue')}/search/")
    query.short_name(collection.short_name).version(collection.version)
    query.bounding_box(west, south, east, north).temporal(extent.start, extent.end)
    if (hits := query.hits()) > _MOST_GRANULES:
        raise SkyfuseError(
            f"{collection.short_name} has {hits:,} granules there and then, and the most at a time is "
            f"{_MOST_GRANULES:,}. Download shorter periods into the same folder."
        )
    with warnings.catch_warnings():
        # earthaccess warns of its own call to DataGranule.size.
        warnings.simplefilter("ignore", FutureWarning)
        return query.get(_MOST_GRANULES) if hits else []


def _remote(collection: Collection, granule: Any) -> Remote | None:
    for url in granule.data_links(access="external"):
        name = unquote(urlsplit(url).path.rpartition("/")[2])
        if url.startswith("http") and name.endswith((".hdf", ".nc")):
            size = _size(granule["umm"], name)
            folder, guess = collection.short_name, collection.usual_bytes
            return Remote(url, folder, name, size or guess, _HDF_OR_NETCDF, not size, needs_login=True)
    return None


def _size(record: Mapping[str, Any], name: str) -> int:
    """earthaccess's own sum takes every unit for megabytes, and counts companion files."""
    parts = record.get("DataGranule", {}).get("ArchiveAndDistributionInformation", [])
    part: Mapping[str, Any] = next((p for p in parts if p.get("Name") == name), parts[0] if parts else {})
    return round(
        part.get("SizeInBytes") or part.get("Size", 0) * _UNIT_BYTES.get(part.get("SizeUnit", ""), 0)
    )
