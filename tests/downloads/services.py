"""One server on loopback that answers as AERONET, EPA, NOAA and NASA do, with small files in their layouts."""

import gzip
import io
import json
import threading
import zipfile
from base64 import b64encode
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from zlib import crc32

import numpy as np
import xarray as xr

from fusion_core.geography import elevation
from tests.readers.satellites.granules import sinusoidal_grid, write_hdf4, write_netcdf

TOKEN, USER, PASSWORD = "token-7f3a", "ada", "secret-91c2"
TITLE = "AERONET Data Download (Version 3 Direct Sun)\n"
PAGE = b"<!DOCTYPE html>\n<html><body>Down for maintenance</body></html>\n"
GHCNH = "/oa/global-historical-climatology-network/hourly"
SITES = np.random.default_rng(1).uniform((-79.9, 36.1), (-76.1, 39.9), (24, 2)).round(3)
BOX = "--box", "-80", "-76", "36", "40", "--resolution", "0.5"


def haze(lon, lat):
    return 0.3 + 0.1 * np.sin(lon) + 0.05 * np.cos(1.5 * lat)


def celsius(lon, lat):
    return 15 + 3 * np.sin(lon) - (lat - 38)


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_GET(self):
        server, address = self.server, urlsplit(self.path)
        path, query = address.path, dict(parse_qsl(address.query))
        server.asked.append((path, query, self.headers))
        fault = next((own.pop(0) for part, own in server.faults.items() if part in path and own), None)
        if isinstance(fault, tuple):
            self.answer(*fault)
        elif path == "/api/users/find_or_create_token":
            known = (
                self.headers["Authorization"] == f"Basic {b64encode(f'{USER}:{PASSWORD}'.encode()).decode()}"
            )
            token = json.dumps({"access_token": TOKEN, "expiration_date": "1/1/2100"}).encode()
            self.answer(*((200, token) if known else (401, b'{"error": "invalid_credentials"}')))
        elif path == "/cgi-bin/print_web_data_v3":
            self.answer(200, aeronet_table(query).encode(), length=False)
        elif path == "/search/granules.umm_json":
            self.search(query)
        elif path.startswith("/archive/") and self.headers["Authorization"] != f"Bearer {TOKEN}":
            self.answer(401, PAGE)
        elif path in server.files:
            self.send_file(server.files[path], cut=fault == "cut")
        else:
            self.answer(404, PAGE)

    do_POST = do_GET

    def answer(self, status, body, headers=None, length=True, cut=False):
        self.send_response(status)
        for key, value in ((headers or {}) | ({"Content-Length": len(body)} if length else {})).items():
            self.send_header(key, str(value))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if cut else body)

    def send_file(self, body, cut):
        headers = {"ETag": f'"{crc32(body)}"'}
        if self.headers["Range"] and self.headers["If-Range"] == headers["ETag"] and self.server.ranges:
            start = int(self.headers["Range"][6:-1])
            if start >= len(body):
                return self.answer(416, b"")
            headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
            return self.answer(206, body[start:], headers, cut=cut)
        self.answer(200, body, headers, cut=cut)

    def search(self, query):
        found = self.server.granules.get(query["short_name"], [])
        start = int(self.headers.get("CMR-Search-After", 0))
        end = start + min(int(query["page_size"]), self.server.longest_page)
        body = json.dumps({"hits": len(found), "items": found[start:end]}).encode()
        self.answer(200, body, {"CMR-Hits": len(found) + self.server.unlisted, "CMR-Search-After": end})


class Services(ThreadingHTTPServer):
    """`faults` holds, for a part of a path, what to answer first: "cut", or a status, body and headers."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.asked, self.faults, self.files, self.granules, self.ranges = [], {}, {}, {}, True
        self.longest_page, self.unlisted = 2000, 0

    def requests_for(self, part):
        return [(query, headers) for path, query, headers in self.asked if part in path]

    def add_granule(self, collection, name, body):
        self.files[f"/archive/{name}"] = body
        links = [{"URL": f"{self.address}/archive/{name}{end}", "Type": "GET DATA"} for end in (".xml", "")]
        size = {"Name": "Not provided", "Size": len(body) / 1024, "SizeUnit": "KB"}
        record = {"RelatedUrls": links, "DataGranule": {"ArchiveAndDistributionInformation": [size]}}
        self.granules.setdefault(collection, []).append({"meta": {"concept-id": name}, "umm": record})

    def add_aerosol(self, folder, days):
        for day in days:
            lon, lat, seconds, noise = _swath(day, 16)
            combined = "AOD_550_Dark_Target_Deep_Blue_Combined"
            packed = (1000 * (1.2 * haze(lon, lat) + 0.02 * noise)).astype(int), {"scale_factor": 0.001}
            modis = {"Longitude": lon, "Latitude": lat, "Scan_Start_Time": seconds}
            for name in (combined, "Deep_Blue_Aerosol_Optical_Depth_550_Land"):
                modis |= {name: packed, f"{name}_QA_Flag": np.full(lon.shape, 3)}
            name = f"MOD04_L2.A{day:%Y%j}.1600.061.hdf"
            self.add_granule("MOD04_L2", name, write_hdf4(folder / name, modis).read_bytes())
            misr = {
                "Longitude": lon,
                "Latitude": lat,
                "Time": (np.zeros(len(lon)), {"units": f"seconds since {day}T16:00:00.000000Z"}),
                "Aerosol_Optical_Depth": 0.9 * haze(lon, lat) + 0.02 * noise[::-1],
            }
            name = f"MISR_AM1_AS_AEROSOL_P015_O{day:%y%j}_F13_0023.nc"
            self.add_granule(
                "MIL2ASAE", name, write_netcdf(folder / name, misr, "4.4_KM_PRODUCTS").read_bytes()
            )

    def add_sounders(self, folder, day):
        for hour in (7, 18):
            lon, lat, seconds, noise = _swath(day, hour)
            kelvin, good = celsius(lon, lat) + 274 + 0.5 * noise, np.zeros(lon.shape, int)
            airs = {
                "Longitude": lon,
                "Latitude": lat,
                "Time": seconds,
                "TSurfAir": kelvin,
                "TSurfAir_QC": good,
            }
            name = f"AIRS.{day:%Y.%m.%d}.{hour}0.L2.RetStd_IR.v7.0.hdf"
            self.add_granule("AIRS2RET", name, write_hdf4(folder / name, airs).read_bytes())
            climcaps = {"lon": lon, "lat": lat, "obs_time_tai93": seconds, "surf_air_temp_qc": good}
            name = f"SNDR.SNPP.CRIMSS.{day:%Y%m%d}T{hour:02}00.L2_CLIMCAPS_RET_NSR.nc"
            path = write_netcdf(folder / name, climcaps | {"surf_air_temp": kelvin + 0.5 * noise[::-1]})
            self.add_granule("SNDRSNIML2CCPRETN", name, path.read_bytes())

    def add_aqs(self, days):
        """Each site-day is there twice, as it is for an hourly monitor."""
        text = (
            '"State Code","County Code","Site Num","Parameter Code","POC","Latitude","Longitude","Datum",'
            '"Parameter Name","Sample Duration","Pollutant Standard","Date Local","Units of Measure","Event Type",'
            '"Observation Count","Observation Percent","Arithmetic Mean","1st Max Value","1st Max Hour","AQI",'
            '"Method Code","Method Name","Local Site Name","Address","State Name","County Name","City Name",'
            '"CBSA Name","Date of Last Change"\n'
        )
        noise = np.random.default_rng(3)
        for n, (lon, lat) in enumerate(SITES):
            for day in days:
                mean = 50 * haze(lon, lat) + noise.normal(0, 0.3)
                for duration, standard in (("1 HOUR", ""), ("24-HR BLK AVG", "PM25 24-hour 2012")):
                    text += (
                        f'"51","001","{n:04}","88101",1,{lat},{lon},"WGS84","PM2.5 - Local Conditions",'
                        f'"{duration}","{standard}","{day}","Micrograms/cubic meter (LC)","None",24,100.0,'
                        f'{mean:.3f},40,3,50,"170","BAM","Site {n}","A ST","Virginia","A","B","C","2022-09-26"\n'
                    )
        name, packed = f"daily_88101_{days[0].year}", io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            archive.writestr(f"{name}.csv", text)
        self.files[f"/aqsweb/airdata/{name}.zip"] = packed.getvalue()

    def add_tiles(self, folder, day):
        """MAIAC and MOD11, with pixels of 15 km."""
        west, north, metres, radius = -7_250_000, 4_460_000, 15_000, 6371007.181
        grid = sinusoidal_grid(west, north, 32, 54, metres)
        x, y = np.meshgrid(west + metres * (np.arange(54) + 0.5), north - metres * (np.arange(32) + 0.5))
        lon, lat = np.degrees(x / radius / np.cos(y / radius)), np.degrees(y / radius)
        noise = np.random.default_rng(day.toordinal()).normal(size=lon.shape)
        maiac = {
            "Optical_Depth_055": (
                [(1000 * haze(lon, lat) + 10 * noise).astype(int)],
                {"scale_factor": 0.001},
            ),
            "AOD_QA": [np.ones(lon.shape, int)],
        }
        name = f"MCD19A2.A{day:%Y%j}.h11v05.061.hdf"
        path = write_hdf4(folder / name, maiac, grid | {"Orbit_time_stamp": f"{day:%Y%j}1600T"})
        self.add_granule("MCD19A2", name, path.read_bytes())
        mod11 = {}
        for half, tenths, kelvin in (("Day", 105, 277), ("Night", 225, 270)):
            stored = (50 * (celsius(lon, lat) + kelvin + 0.3 * noise)).astype(int)
            mod11[f"LST_{half}_1km"] = stored, {"scale_factor": 0.02}
            mod11[f"QC_{half}"] = np.zeros(lon.shape, int)
            mod11[f"{half}_view_time"] = np.full(lon.shape, tenths), {"scale_factor": 0.1}
        name = f"MOD11A1.A{day:%Y%j}.h11v05.061.hdf"
        self.add_granule("MOD11A1", name, write_hdf4(folder / name, mod11, grid).read_bytes())

    def add_merra2(self, folder, day):
        axes = {
            "time": ("time", 60 * np.arange(24), {"units": f"minutes since {day} 00:30:00"}),
            "lat": ("lat", np.arange(35, 41.1, 0.5), {"units": "degrees_north"}),
            "lon": ("lon", np.arange(-81.25, -74.9, 0.625), {"units": "degrees_east"}),
        }
        lon, lat = np.meshgrid(axes["lon"][1], axes["lat"][1])
        noise = np.random.default_rng(day.toordinal()).normal(size=(24, *lon.shape))
        for collection, kind, variable, units, values in (
            ("M2T1NXAER", "aer", "TOTEXTTAU", "1", haze(lon, lat) + 0.05 * noise),
            ("M2T1NXSLV", "slv", "T2M", "K", celsius(lon, lat) + 273 + noise),
        ):
            name = f"MERRA2_400.tavg1_2d_{kind}_Nx.{day:%Y%m%d}.nc4"
            fields = {key: (tuple(axes), values, {"units": units}) for key in (variable, "OTHER")}
            about = {"ShortName": collection, "Filename": name, "Title": f"MERRA2 tavg1_2d_{kind}_Nx"}
            xr.Dataset(fields, axes, about).to_netcdf(folder / name)
            self.add_granule(collection, name, (folder / name).read_bytes())

    def add_isd(self, day, old_address=False):
        """Beside the sites, the list has one that closed, one far away, one unplaced and one with no file."""
        rows = [(f"7{n:05}", *site, 20250824) for n, site in enumerate(SITES)]
        others = [("800001", -78, 38, 19991231), ("800002", 10, 50, 20250824), ("800003", "", "", 20250824)]
        history = '"USAF","WBAN","STATION NAME","CTRY","STATE","ICAO","LAT","LON","ELEV(M)","BEGIN","END"\n'
        for usaf, lon, lat, end in [*rows, *others, ("800004", -78, 38, 20250824)]:
            history += f'"{usaf}","99999","A, B","US","","","{lat}","{lon}","+0010.0","19730101","{end}"\n'
        top, years = ("/pub/data/noaa", "/pub/data/noaa") if old_address else ("", "/data")
        self.files[f"{top}/isd-history.csv"] = history.encode()
        for usaf, lon, lat, _ in rows:
            text = "".join(
                f"0000{usaf}99999{day:%Y%m%d}{hour:02}004{round(lat * 1000):+06}{round(lon * 1000):+07}FM-15+0010"
                f"99999V0209999C000019999999N999999999{round(10 * celsius(lon, lat)):+05}1+99999999999\n"
                for hour in (7, 18)
            )
            self.files[f"{years}/{day.year}/{usaf}-99999-{day.year}.gz"] = gzip.compress(text.encode())

    def add_ghcnh(self, day):
        """The first site is silent in that month."""
        listed = "GHCN_ID,LATITUDE,LONGITUDE,ELEVATION,STATE,NAME,GSN,(US)HCN_(US)CRN,WMO_ID,ICAO,ISO_CODE\n"
        inventory = "GHCNh_ID YEAR JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC\n"
        codes = ("Measurement_Code", "Quality_Code", "Report_Type", "Source_Code", "Source_Station_ID")
        heading = "STATION|Station_name|DATE|LATITUDE|LONGITUDE|ELEVATION|temperature|"
        heading += "|".join(f"temperature_{code}" for code in codes) + "\n"
        for n, (lon, lat) in enumerate(SITES):
            site, metres = f"USW{n:08}", round(float(elevation(lon, lat)), 1)
            listed += f"{site},{lat},{lon},{metres},VA,FIELD,,,,,US\n"
            counts = (0 if (n, month) == (0, day.month) else 700 for month in range(1, 13))
            inventory += f"{site} {day.year}{''.join(f'{count:7}' for count in counts)}\n"
            rows = "".join(
                f"{site}|FIELD|{day}T{hour:02}:00:00|{lat}|{lon}|{metres}|{celsius(lon, lat):.1f}||1|FM15|343|X\n"
                for hour in (7, 18)
            )
            path = f"{GHCNH}/access/by-year/{day.year}/psv/GHCNh_{site}_{day.year}.psv"
            self.files[path] = (heading + rows).encode()
        self.files[f"{GHCNH}/doc/ghcnh-station-list.csv"] = listed.encode()
        self.files[f"{GHCNH}/doc/ghcnh-inventory.txt"] = inventory.encode()


def _swath(day, hour):
    lon, lat = np.meshgrid(np.linspace(-79.9, -76.1, 20), np.linspace(36.1, 39.9, 21))
    seconds = (datetime(day.year, day.month, day.day, hour) - datetime(1993, 1, 1)).total_seconds()
    return lon, lat, np.full(lon.shape, seconds), np.random.default_rng(int(seconds)).normal(size=lon.shape)


def aeronet_table(query):
    first, last = (date(*(int(query[key + n]) for key in ("year", "month", "day"))) for n in ("", "2"))
    west, east, south, north = (float(query[key]) for key in ("lon1", "lon2", "lat1", "lat2"))
    noise = np.random.default_rng(2)
    rows = [
        f"Site_{n},{first + timedelta(day):%d:%m:%Y},12:00:00,{aod * 550 / 675:.6f},{aod * 550 / 440:.6f},9,"
        f"lev20,Site_{n},{lat},{lon},10.000000\n"
        for n, (lon, lat) in enumerate(SITES)
        for day in range(-1, (last - first).days + 2)
        for aod in [haze(lon, lat) + noise.normal(0, 0.01)]
        if west <= lon <= east and south <= lat <= north
    ]
    heading = (
        "AERONET Version 3;\nVersion 3: AOD Level 2.0\nThe following data are quality assured.\n"
        "Daily Averages,UNITS can be found at,,, the units page\n"
        "AERONET_Site,Date(dd:mm:yyyy),Time(hh:mm:ss),AOD_675nm,AOD_440nm,N[AOD_675nm],Data_Quality_Level,"
        "AERONET_Site_Name,Site_Latitude(Degrees),Site_Longitude(Degrees),Site_Elevation(m)\n"
    )
    return TITLE + (heading + "".join(rows) if rows else "")


@contextmanager
def running():
    with Services() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def point_at(server, monkeypatch, folder):
    """Also hides the login and the proxies of whoever runs the tests."""
    for name in ("EARTHDATA_USERNAME", "EARTHDATA_PASSWORD"):
        monkeypatch.delenv(name, raising=False)
    values = {
        "SKYFUSE_MOCK_SERVICES": server.address,
        "EARTHDATA_TOKEN": TOKEN,
        "NETRC": str(folder / "netrc"),
    }
    for name, value in (values | {"no_proxy": "*", "NO_PROXY": "*"}).items():
        monkeypatch.setenv(name, value)
