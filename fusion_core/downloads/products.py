"""What can be downloaded."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

from fusion_core.downloads import aeronet, earthdata, noaa
from fusion_core.downloads.client import Client
from fusion_core.downloads.extent import Extent
from fusion_core.downloads.transfer import Remote

Finder = Callable[[Client, Extent, Path], list[Remote]]


@dataclass(frozen=True)
class Product:
    title: str
    role: str
    quantity: str
    find: Finder


def _granules(title: str, quantity: str, short_name: str, version: str, megabytes: int) -> Product:
    collection = earthdata.Collection(short_name, version, megabytes * 10**6)
    return Product(title, "satellite", quantity, partial(earthdata.find, collection))


PRODUCTS = {
    "aeronet": Product("AERONET", "ground", "aod", partial(aeronet.find, 20)),
    "aeronet-1.5": Product("AERONET 1.5", "ground", "aod", partial(aeronet.find, 15)),
    "modis": _granules("MODIS Terra", "aod", "MOD04_L2", "6.1", 3),
    "modis-aqua": _granules("MODIS Aqua", "aod", "MYD04_L2", "6.1", 3),
    "misr": _granules("MISR", "aod", "MIL2ASAE", "003", 30),
    "isd": Product("ISD", "ground", "temperature", noaa.find_isd),
    "ghcnh": Product("GHCNh", "ground", "temperature", noaa.find_ghcnh),
    "airs": _granules("AIRS", "temperature", "AIRS2RET", "7.0", 4),
    "climcaps": _granules("CLIMCAPS SNPP", "temperature", "SNDRSNIML2CCPRETN", "2", 40),
    "climcaps-noaa20": _granules("CLIMCAPS NOAA-20", "temperature", "SNDRJ1IML2CCPRET", "2", 40),
}


def hourly_archive(end: date) -> str:
    """ISD's files are far smaller, so it serves for as long as it runs."""
    return "isd" if end < noaa.ISD_ENDS else "ghcnh"
