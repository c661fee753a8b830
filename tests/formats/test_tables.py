import io

import numpy as np
import pytest

from support import encoded, grid, traces
from wavetools import WavetoolsError, WavetoolsWarning
from wavetools.formats.geometry_table import read_geometry
from wavetools.formats.tables import read_table


def geometry(text, encoding="utf-8"):
    return {
        name: values.tolist() for name, values in read_geometry(io.BytesIO(text.encode(encoding))).items()
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "1500 7.5 -20 0\n1500 7.5 2000.25 0\n",
        "Survey of Bárðar, line 12\n\n1500,7.5,-20,0\r\n\r\n1500,7.5,2000.25,0 # last\r\nEnd\r\n",
        "# gx gz sx sz\n-20 0 1500 7.5\n# a remark\n2000.25 0 1500 7.5",
        "Line 12;;;\n;;;\nGX;Sx;SZ;gz;\n-20;1.500;7,5;0;\n2.000,25;1.500;7,5;0;\n",
        'sep=,\nsx,sz,gx,gz,note\n"1,500",7.5,-20,0,"near, west"\n"1,500",7.5,"2,000.25",0,\n',
        "Source X (km)  Source depth  Receiver X [m]  gz\n------\n1,5  7,5  -20  0\n1,5  7,5  2000,25  0\n",
        "sx_km\tsz\tgx\tgz\n1.5\t\t7.5\t-20\t0\n1.5\t7.5\t\t2000.25\t0\n",
        "sx sz gx gz\nkm m m m\n1.5 7.5 -20 0\nsx sz gx gz\n1.5 7.5 2000.25 0\n",
        "| sx | sz | gx | gz |\n|---|---|---|---|\n| 1500 | 7.5 | -20 | 0 |\n| 1500 | 7.5 | 2000.25 | 0 |\n",
    ],
)
def test_the_same_geometry_however_it_is_written(text, encoding):
    assert geometry(text, encoding) == {"sx": [1500] * 2, "sz": [7.5] * 2, "gx": [-20, 2000.25], "gz": [0, 0]}


def test_only_the_columns_that_are_there():
    assert geometry("1 2 3 4 5 6") == {"sx": [1], "sy": [2], "sz": [3], "gx": [4], "gy": [5], "gz": [6]}
    assert geometry("fldr,gx,sx\n7,2,1\n") == {"sx": [1], "gx": [2], "fldr": [7]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 3\n4 5 6\n", "3 unnamed columns"),
        ("sx sz\n1 2\n", "no column gx"),
        ("sx gx sx\n1 2 3\n", "2 columns for sx"),
        ("1 x 3 4\n1 2 3 4\n1 2 3 4\n", "line 1, has 'x'"),
        ("1 2 3\n1 2 3 4\n1 2 3 4\n", "line 1, has 3 cells"),
        ("sx gx\n1 2\n3\n4 5\n", "line 3, has 1 cells"),
        ("sx,gx\n1,2\n3,\n4,5\n", "line 3, has an empty cell"),
        ("sx,gx\n#DIV/0!,2\n3,4\n", "line 2, has '#DIV/0!'"),
        ("sx gx\n1 nan\n", "line 2, has nan"),
        ("sx;gx\n1,500;2,250\n", "decimals or for thousands"),
        ("sx;gx\n1,5;2\n1.5;2\n", "line 3, has 1.5"),
        ("sx(deg) gx\n1 2\n", "is in deg"),
        ("sx gx gelev\n1 2 3\n", "positive down"),
        ("sx gx fldr\n1 2 3.5\n", "whole number"),
        ("sx gx\n", "no rows"),
    ],
)
def test_what_would_be_a_guess_is_refused(text, message):
    with pytest.raises(WavetoolsError, match=message):
        geometry(text)


@pytest.mark.parametrize("format", ["hdf5", "segy", "su"])
def test_geometry_from_a_trace_file(format):
    found = read_geometry(io.BytesIO(encoded(traces(np.ones((2, 3)), sx=5.0, gx=[1.5, 2], cdp=4), format)))
    assert (found["gx"].tolist(), found["cdp"].tolist(), "sz" in found) == ([1.5, 2], [4, 4], False)
    with pytest.raises(WavetoolsError, match="no source or receiver"):
        read_geometry(io.BytesIO(encoded(grid(np.ones((2, 3))), format)))


def test_another_code_page_is_not_misread_silently():
    with pytest.warns(WavetoolsWarning, match="save it as UTF-8"):
        read_table(io.BytesIO("name,x\nБайкал,1\n".encode("cp1251")))


def test_elevations_that_could_be_kilometres_name_the_option():
    table = read_table(io.BytesIO(b"Name,Elevation\nBig Hill,1.381\n007,0.9\n"))
    assert table.text(table.find("station", "name")) == ["Big Hill", "007"]
    with pytest.raises(WavetoolsError, match="km or m; say which with elevation_units"):
        table.elevations(1, None, "--elevation-units")
    assert table.elevations(1, "km", "--elevation-units").tolist() == [1381, 900]
