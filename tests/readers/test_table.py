import gzip

import pytest

from fusion_core import SkyfuseError
from fusion_core.readers import Request, read_file
from fusion_core.study import Source

HEAD = "lon,lat,time,aod\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(path, Request(Source("Stations", "ground", **keys)))

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_encodings_and_separators(read, encoding, separator):
    text = "Station,Longitude,Latitude,Date,AOD\r\nSão João,1,2,2020-01-05,0.3\r\n".replace(",", separator)
    rows = read(gzip.compress(text.encode(encoding)))
    assert (rows.site[0], rows.lon[0], rows.lat[0], rows.value[0]) == ("São João", 1, 2, 0.3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD + "1,2,2020-01-05,0,3\n", "more cells"),
        (HEAD + "1,2,2020-01-05,3\n1,2,2020-01-05,0,3\n", "line 3"),
        (HEAD + "1,2,05/01/2020,0.3\n", "line 2, column 'time'"),
        (HEAD + "1,2,1930,0.3\n", "not a date"),
        (HEAD + "1,2,43835,0.3\n", "not a date"),
        (HEAD + "\n1,2,2020-01-05,<0.1\n", "line 3, column 'aod'"),
        ("lon;lat;aod\n1;2;0,3\n", "not a number"),
        ("lon,lat,aod,aod\n1,2,3,4\n", "two columns"),
        ("lon,lat,aod,pm\n1,2,3,4\n", "on offer: aod, pm"),
        ("x,y,aod\n1,2,3\n", "no 'lon' column"),
        ("", "not a table"),
        (b"PK\x03\x04\x14\0\0\0 and so on through a workbook", "not a table"),
        (gzip.compress(HEAD.encode())[:20], "cut off"),
        (gzip.compress(b"")[:10] + b"\xff" * 20, "damaged"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, message):
    with pytest.raises(SkyfuseError, match=rf"table\.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("written", "time", "duration"),
    [
        ("2020-01-05T01:00+02:00", "2020-01-04T23:00:00", "None"),
        ("20200105", "2020-01-05T00:00:00", "day"),
        ("2020-02", "2020-02-01T00:00:00", "month"),
    ],
)
def test_times_and_their_durations(read, written, time, duration):
    rows = read(f"{HEAD}1,2,{written},0.3\n")
    assert (str(rows.time[0]), str(rows.duration)) == (time, duration)


def test_units_in_headings_count(read):
    rows = read("lon,lat,Elevation (ft),Temperature [°F]\n1,2,1000,50\n")
    assert (rows.elevation[0], rows.units) == (pytest.approx(304.8), "°F")


def test_dropped_rows_are_counted_by_cause(read):
    rows = read(HEAD + "1,2,2020-01-05,NA\n1,95,2020-01-05,1\n1,2,,1\n1,2,2020-01-05,-9\n", missing=(-9,))
    assert rows.dropped == {"missing value": 2, "no valid position": 1, "no valid time": 1}


def test_quality_filters_only_on_request(read):
    text = "lon,lat,aod,quality\n1,2,0.1,0\n1,2,0.2,3\n"
    assert (len(read(text)), read(text, min_quality=2).value.tolist()) == (2, [0.2])
