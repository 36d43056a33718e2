"""NASA's granules. earthaccess logs in; `catalogue` searches; the files come by `transfer`, which can resume."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from fusion_core.downloads.catalogue import search
from fusion_core.downloads.client import Client
from fusion_core.downloads.extent import Extent
from fusion_core.downloads.transfer import Remote
from fusion_core.errors import SkyfuseError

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
    # Better to learn now, than after the search, that the login cannot work.
    _earthaccess()
    name = collection.short_name
    version = collection.version
    records = [record for box in extent.boxes for record in search(client, name, version, extent, box)]
    remotes = [_remote(collection, record) for record in records]
    if unlinked := remotes.count(None):
        client.notes.append(
            f"{name}: {unlinked:,} of the catalogue's {len(records):,} granules have no file to download."
        )
    return list({remote.name: remote for remote in remotes if remote}.values())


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


def _remote(collection: Collection, record: Mapping[str, Any]) -> Remote | None:
    links = (link.get("URL", "") for link in record.get("RelatedUrls", []) if link.get("Type") == "GET DATA")
    for url in links:
        name = unquote(urlsplit(url).path.rpartition("/")[2])
        if url.startswith("http") and name.endswith((".hdf", ".nc", ".nc4")):
            size = _size(record, name)
            folder = collection.short_name
            guess = collection.usual_bytes
            return Remote(url, folder, name, size or guess, _HDF_OR_NETCDF, not size, needs_login=True)
    return None


def _size(record: Mapping[str, Any], name: str) -> int:
    """earthaccess's own sum takes every unit for megabytes, and counts companion files."""
    parts = record.get("DataGranule", {}).get("ArchiveAndDistributionInformation", [])
    part: Mapping[str, Any] = next((p for p in parts if p.get("Name") == name), parts[0] if parts else {})
    return round(
        part.get("SizeInBytes") or part.get("Size", 0) * _UNIT_BYTES.get(part.get("SizeUnit", ""), 0)
    )
