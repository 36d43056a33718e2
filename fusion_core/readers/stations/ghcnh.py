"""NOAA's Global Historical Climatology Network hourly, the successor to ISD."""

from dataclasses import replace

import numpy as np

from fusion_core.arrays import Times
from fusion_core.observations import Observations
from fusion_core.readers import columns
from fusion_core.readers.files import DataFile
from fusion_core.readers.request import Request
from fusion_core.readers.stations import noaa, records
from fusion_core.readers.stations.sheet import Cells, Sheet, opens_with

_FORMAT = "NOAA GHCNh"
_HEADING = r"temperature_quality_code"
_CLOCK = ("year", "month", "day", "hour", "minute")
_GRADES = noaa.GRADES | {"": noaa.UNFLAGGED}
_UNITS = {
    "temperature": "K",
    "dewpointtemperature": "K",
    "wetbulbtemperature": "K",
    "stationlevelpressure": "hPa",
    "sealevelpressure": "hPa",
    "altimeter": "hPa",
    "windspeed": "m s-1",
    "windgust": "m s-1",
    "relativehumidity": "%",
    "visibility": "km",
    "precipitation": "mm",
}


def is_ghcnh(file: DataFile) -> bool:
    return opens_with(file, _HEADING) and opens_with(file, "temperature_source_station_id")


def read_ghcnh(file: DataFile, request: Request) -> Observations:
    records.refuse_column_options(request.source, _FORMAT)
    sheet = Sheet.split(file.text(), _HEADING)
    variable = columns.named(sheet.names, request.source.variable or "temperature")
    units = _UNITS.get(columns.plain(variable))
    product = records.empty(_FORMAT, variable, units, "temperature" if units == "K" else None)
    site, lon, lat = (
        sheet.require("stationid", "station"),
        sheet.require("longitude"),
        sheet.require("latitude"),
    )
    if count := records.rows_elsewhere(sheet, request.window, site, lon, lat):
        return product.counting(records.OUTSIDE, count)
    height, flag = sheet.require("elevation"), sheet.require(f"{columns.plain(variable)}qualitycode")
    clock = [sheet.require(part) for part in (_CLOCK if sheet.find("year") else ("date",))]
    cells = sheet.cells([site, lon, lat, height, variable, flag, *clock], ragged=True)
    values, metres = cells.numbers(variable), cells.numbers(height)
    observations = replace(
        product,
        lon=cells.numbers(lon),
        lat=cells.numbers(lat),
        value=np.where(values > -999, values, np.nan) + (noaa.ZERO_CELSIUS if units == "K" else 0),
        time=_times(cells, clock),
        site=cells.labels(site),
        elevation=np.where((metres > -999) & (metres < 9999), metres, np.nan),
        dropped=cells.dropped,
    )
    noaa.refuse_mobile(observations.lon, observations.lat)
    return noaa.passing(
        observations, noaa.graded(cells.labels(flag), _GRADES), request.source, noaa.UNFLAGGED
    )


def _times(cells: Cells, clock: list[str]) -> Times:
    if len(clock) == 1:
        return cells.times(clock[0], "ISO8601", "a time written as year-month-day")
    return records.calendar(*map(cells.numbers, clock))
