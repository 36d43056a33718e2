"""What can be downloaded."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path

from fusion_core.downloads import aeronet, aqs, earthdata, noaa
from fusion_core.downloads.client import Client
from fusion_core.downloads.extent import Extent
from fusion_core.downloads.transfer import Remote

PARTICLES = ("pm25", "pm10")
Finder = Callable[[Client, Extent, Path], list[Remote]]


@dataclass(frozen=True)
class Product:
    title: str
    role: str
    quantity: str
    find: Finder
    variable: str | None = None

    def serves(self, quantity: str) -> bool:
        """Whether it has a place in a study of that quantity. Optical depth from above helps to map particles."""
        helps = quantity in PARTICLES and self.quantity == "aod" and self.role != "ground"
        return helps or quantity == self.quantity


def _granules(
    title: str, quantity: str, short_name: str, version: str, megabytes: int, variable: str | None = None
) -> Product:
    collection = earthdata.Collection(short_name, version, megabytes * 10**6)
    return Product(title, "satellite", quantity, partial(earthdata.find, collection), variable)


def _merra2(title: str, quantity: str, short_name: str, variable: str) -> Product:
    return replace(_granules(title, quantity, short_name, "5.12.4", 450, variable), role="covariate")


PRODUCTS = {
    "aeronet": Product("AERONET", "ground", "aod", partial(aeronet.find, 20)),
    "aeronet-1.5": Product("AERONET 1.5", "ground", "aod", partial(aeronet.find, 15)),
    "aqs": Product("EPA AQS PM2.5", "ground", "pm25", partial(aqs.find, aqs.PM25), aqs.VALUES),
    "aqs-pm10": Product("EPA AQS PM10", "ground", "pm10", partial(aqs.find, aqs.PM10), aqs.VALUES),
    "maiac": _granules("MAIAC", "aod", "MCD19A2", "061", 10),
    "modis": _granules("MODIS Terra", "aod", "MOD04_L2", "6.1", 3),
    "modis-aqua": _granules("MODIS Aqua", "aod", "MYD04_L2", "6.1", 3),
    "misr": _granules("MISR", "aod", "MIL2ASAE", "003", 30),
    "merra2": _merra2("MERRA-2 aerosol", "aod", "M2T1NXAER", "TOTEXTTAU"),
    "isd": Product("ISD", "ground", "temperature", noaa.find_isd),
    "ghcnh": Product("GHCNh", "ground", "temperature", noaa.find_ghcnh),
    "airs": _granules("AIRS", "temperature", "AIRS2RET", "7.0", 4),
    "climcaps": _granules("CLIMCAPS SNPP", "temperature", "SNDRSNIML2CCPRETN", "2", 40),
    "climcaps-noaa20": _granules("CLIMCAPS NOAA-20", "temperature", "SNDRJ1IML2CCPRET", "2", 40),
    "mod11": _granules("MODIS Terra surface", "temperature", "MOD11A1", "061", 4, "day_and_night"),
    "myd11": _granules("MODIS Aqua surface", "temperature", "MYD11A1", "061", 4, "day_and_night"),
    "merra2-temperature": _merra2("MERRA-2 temperature", "temperature", "M2T1NXSLV", "T2M"),
}


def hourly_archive(end: date) -> str:
    """ISD's files are far smaller, so it serves for as long as it runs."""
    return "isd" if end < noaa.ISD_ENDS else "ghcnh"
