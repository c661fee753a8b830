"""Station records, written by ObsPy, against the signal that they sample and against ObsPy's own reading."""

import re
import sys
from datetime import UTC, datetime

import numpy as np
import obspy
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.core import inventory

import wavetools as wt
from formats.segy_files import read
from support import encoded
from wavetools import WavetoolsError, WavetoolsWarning

EPOCH = 1_600_000_000
TABLE = (
    "Name,Latitude,Longitude,Elevation (km)\nA,64.30,-17.20,1.25\nB,64.31,-17.23,1.1\nC,64.33,-17.21,0.9\n"
)


def ground(t):
    return 1000 + 50 * np.sin(2 * np.pi * 1.3 * t) + 20 * np.cos(2 * np.pi * 4.1 * t)


def record(station, start=0.0, length=10.0, rate=50, channel="HHZ"):
    data = ground(start + np.arange(round(length * rate)) / rate).astype(np.float32)
    stats = {"network": "XX", "station": station, "channel": channel, "sampling_rate": rate}
    return obspy.Trace(data, stats | {"starttime": obspy.UTCDateTime(EPOCH + start)})


@pytest.fixture
def put(tmp_path):
    def write(name, *traces):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        if isinstance(traces[0], str):
            path.write_text(traces[0])
        else:
            obspy.Stream(traces).write(str(path), "SAC" if name.endswith("sac") else "MSEED")
        return path

    return write


def test_starts_rates_and_gaps_come_to_one_axis(put):
    files = [
        put("a", record("A", 0, 4), record("A", 6, 4)),
        put("b", record("B", 1.007, 8)),
        put("c", record("C", 0, 10, 125), record("D", 0, 10, 20)),
        put("e", record("E", -1e-6)),
    ]
    with pytest.warns(WavetoolsWarning, match="125 Hz are filtered down to the usual 50"):
        cube = wt.read(files)
    t, missing = cube.axis("t").values, wt.missing_samples(cube)
    assert cube.shape == (5, 500) and np.abs(cube.headers["start"] - EPOCH).max() < 2e-6
    assert cube.headers["station"].tolist() == list("ABCDE") and set(cube.headers["component"]) == {"Z"}
    np.testing.assert_array_equal(missing[:2], [(t > 3.99) & (t < 5.99), (t < 0.99) | (t > 8.99)])
    np.testing.assert_array_equal(cube.data == 0, missing)
    np.testing.assert_array_equal(cube.data[4], record("E", -1e-6).data)
    error = np.where(missing, 0, np.abs(cube.data - ground(t)))
    assert error[:, 75:425].max() < 0.02 and error[:, :-2].max() < 8
    np.testing.assert_array_equal(wt.missing_samples(read(encoded(cube))), missing)


def test_files_that_run_on_are_one_record_without_a_seam(put):
    files = [put(f"{s}{n}", record(s, 10 * n)) for s in "AB" for n in (2, 0, 1)]
    cube = wt.read(files, dt=0.04)
    assert cube.shape == (2, 750) and "gaps" not in cube.headers
    assert np.abs(cube.data - ground(cube.axis("t").values))[:, 30:-30].max() < 0.02
    hours = wt.read(
        files, panels=20, channels="XX.B..*", start="2020-09-13T12:26:45", end="2020-09-13T14:27:09+02:00"
    )
    assert (hours.headers["start"] - EPOCH).tolist() == [5, 25] and hours.shape == (2, 1000)
    np.testing.assert_allclose(hours.data[1, :201], ground(25 + np.arange(201) / 50), 1e-6)
    assert wt.missing_samples(hours).sum(axis=1).tolist() == [0, 799]


@pytest.mark.parametrize("starts", [(0, 500, 90_000), (0, 4, 7)], ids=["apart", "overlapping"])
@pytest.mark.parametrize(
    "name", ["{event}.mseed", "{event}/{station}", "{station}/{event}", "{station}-{event}"]
)
def test_events_become_panels(put, tmp_path, name, starts):
    files = {}
    for event, start in enumerate(starts):
        for station in "AB" if event == 1 else "ABC":
            files.setdefault(name.format(event=9 - event, station=station), []).append(
                record(station, start, 10 + event)
            )
    for file, traces in files.items():
        put(file, *traces)
    put("notes.txt", "not a record")
    cube = wt.read(tmp_path)
    assert cube.headers["fldr"].tolist() == [1, 1, 1, 2, 2, 3, 3, 3] and cube.headers["tracf"].tolist()[
        3:6
    ] == [1, 2, 1]
    assert (cube.headers["start"] - EPOCH).tolist() == np.repeat(starts, [3, 2, 3]).tolist()
    assert wt.missing_samples(cube).sum(axis=1).tolist() == [100] * 3 + [50] * 2 + [0] * 3


def test_overlaps_keep_the_earlier_record_and_speak_up_if_they_disagree(put):
    other = record("A", 5)
    assert wt.read(put("same", record("A"), other)).shape == (1, 750)
    other.data *= 2
    with pytest.warns(WavetoolsWarning, match="overlaps disagree"):
        np.testing.assert_array_equal(wt.read(put("a", record("A"), other)).data[0, :500], record("A").data)


def test_latitudes_become_metres_and_come_back(put):
    files, table = put("a", *map(record, "ABC")), put("stations.csv", TABLE)
    cube = read(encoded(wt.read(files, stations=table)))
    x, y = cube.headers["gx"], cube.headers["gy"]
    azimuth, _, distance = pyproj.Geod(ellps="WGS84").inv(-17.2, 64.3, -17.23, 64.31)
    assert np.hypot(x[1] - x[0], y[1] - y[0]) == pytest.approx(distance, abs=0.001)
    assert np.degrees(np.arctan2(x[1] - x[0], y[1] - y[0])) == pytest.approx(azimuth, abs=0.02)
    assert cube.headers["gz"].tolist() == [-1250, -1100, -900]
    np.testing.assert_allclose(
        wt.to_geographic(cube, x, y), [[-17.2, -17.23, -17.21], [64.3, 64.31, 64.33]], atol=1e-9
    )
    assert wt.read(put("b", record("B")), stations=table).headers["gx"] == x[1]
    assert wt.read(files, stations=table, projection="utm").attrs["projection"] == "EPSG:32628"


def test_an_array_across_the_date_line(put):
    cube = wt.read(put("a", *map(record, "AB")), stations=put("s", "sta lat lon\nA 0 179.99\nB 0 -179.99\n"))
    np.testing.assert_allclose(cube.headers["gx"], [-1113.2, 1113.2], atol=0.1)


def test_stationxml_and_sac_headers(put, tmp_path):
    old, new = (
        inventory.Channel(
            "HHZ", "", 10, 20 + n / 100, 150, 50, azimuth=0, dip=-90, start_date=start, end_date=end
        )
        for n, (start, end) in enumerate(
            [(0, obspy.UTCDateTime(EPOCH - 5)), (obspy.UTCDateTime(EPOCH - 5), None)]
        )
    )
    network = inventory.Network("XX", [inventory.Station("A", 10, 20, 200, [old, new])])
    inventory.Inventory([network]).write(str(tmp_path / "s.xml"), "STATIONXML")
    trace = record("A")
    trace.stats.sac = {"stla": 10, "stlo": 20.01, "stel": 200, "stdp": 50, "cmpaz": 0, "cmpinc": 0}
    for cube in wt.read(put("a", record("A")), stations=tmp_path / "s.xml"), wt.read(put("a.sac", trace)):
        assert [cube.headers[name][0] for name in ("longitude", "gz", "dip")] == [20.01, -150, -90]


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        ("XX_A 0 0\nXX_B 12 5\n", {}, [12, 5, 0]),
        ("Survey 3\n\nNorthing;Station;Easting;Depth\n5,5;b;12,5;100\n1;a;1;0\n", {}, [12.5, 5.5, 100]),
        ("#Network|Station|x|y|Elevation\nYY|B|9|9|9\nXX|B|1|2|30\nXX|A|0|0|0\n", {}, [1, 2, -30]),
        (
            "A 1 1 1.5\nB 1 2 1.25\n",
            {"station_columns": "name,y,x,elevation", "elevation_units": "km"},
            [2, 1, -1250],
        ),
        ("A 1 2\nB 3 4\n", {}, "degrees or metres.*station_columns"),
        (TABLE.replace(" (km)", ""), {}, "km or m.*elevation_units"),
        ("name x y\nA 0 0\n", {}, "does not list XX.B.*drop_unlisted"),
        ("name x y\nA 0 0\nB 1 1\nB 2 2\n", {}, "twice, in lines 3 and 4"),
        ("name lat lon\nA 139 35\nB 139 36\n", {}, "not on the globe"),
        (TABLE, {"projection": "EPSG:4326"}, "not in metres"),
        ("<FDSNStationXML", {}, "damaged StationXML"),
    ],
)
def test_tables(put, table, options, expected):
    arguments = {"place": put("a", *map(record, "AB")), "stations": put("s.txt", table), **options}
    if isinstance(expected, str):
        with pytest.raises(WavetoolsError, match=expected):
            wt.read(**arguments)
    else:
        assert [wt.read(**arguments).header(name)[1] for name in ("gx", "gy", "gz")] == expected


@pytest.mark.parametrize("lost", [100, 128, 2048])
def test_a_truncated_file_is_refused_or_salvaged(put, lost):
    raw = put("a", record("A", length=60)).read_bytes()[:-lost]
    with pytest.raises(WavetoolsError, match=r"truncated.*--salvage"):
        read(raw)
    with pytest.warns(WavetoolsWarning, match="only part"):
        kept = read(raw, salvage=True).data[0]
    np.testing.assert_array_equal(kept, record("A", length=60).data[:2020])


def test_a_missing_extra_names_its_install_command(put, monkeypatch):
    path = put("a", record("A"))
    monkeypatch.setitem(sys.modules, "obspy", None)
    with pytest.raises(WavetoolsError, match=r"pip install '\.\[stations\]'"):
        wt.read(path)


def smc():
    integers = [-32768, 2018, 4, 10, 39, 7, 250] + [-32768] * 5 + [90, 171, 0, 1, 10] + [-32768] * 31
    reals = [1.7e38, 200] + [1.7e38] * 8 + [37.87, -122.27, 55] + [1.7e38] * 37

    def rows(values, form, count):
        return ["".join(format(x, form) for x in values[n : n + count]) for n in range(0, len(values), count)]

    text = ["2 CORRECTED ACCELEROGRAM", *"*" * 10, *rows(integers, "10d", 8), *rows(reals, "15.7E", 5)]
    return "\r\n".join([*text, "|<SCNL>1103.HN2.NP.4E", *rows(np.arange(-5.0, 5), "10.3E", 8), ""]).encode()


def test_smc():
    cube = read(smc())
    np.testing.assert_allclose(cube.data[0], np.arange(-5, 5) / 100)
    assert cube.headers["start"] == datetime(2018, 1, 4, 10, 39, 7, 250000, UTC).timestamp()
    assert [cube.headers[name][0] for name in ("location", "azimuth", "dip", "gz")] == ["4E", 171, 0, -55]


@given(
    st.lists(
        st.tuples(st.integers(0, len(smc()) - 1), st.sampled_from(b"0189 -E.\n\0x")), min_size=1, max_size=4
    )
)
def test_damaged_smc_gives_data_or_a_message(changes):
    raw = bytearray(smc())
    for place, value in changes:
        raw[place] = value
    try:
        assert read(bytes(raw)).data.size
    except WavetoolsError as error:
        assert "; " in str(error)


def test_public_test_files(data):
    number = r"(-?[\d.]+(?:e[+-]\d+)?)"
    pattern = rf"^\| `(formats/\S+)` .* starts (\S+)Z, .* min {number}, max {number}, sum {number}"
    rows = re.findall(pattern, (data / "README.md").read_text(), re.MULTILINE)
    assert len(rows) == 8
    for name, start, *known in rows:
        cube = read((data / name).read_bytes())
        live = cube.data[~wt.missing_samples(cube)]
        assert [live.min(), live.max(), live.sum(dtype=float)] == pytest.approx(
            list(map(float, known)), rel=1e-6
        ), name
        assert cube.headers["start"][0] == pytest.approx(obspy.UTCDateTime(start).timestamp, abs=2e-6, rel=0)


def test_public_arrays(data):
    tokyo = wt.read(data / "noise/tokyo")
    assert tokyo.shape == (2, 864000) and tokyo.axis("t").step == 0.1
    assert np.hypot(*(np.ptp(tokyo.headers[name]) for name in ("gx", "gy"))) == pytest.approx(7156, abs=1)
    wghs = wt.read(data / "noise/wghs", stations=data / "noise/wghs/nz_wghs_c50.txt")
    assert wghs.shape == (9, 210001) and wt.missing_samples(wghs).sum() == 1
    np.testing.assert_array_equal(wghs.data[5, :-1], obspy.read(data / "noise/wghs/*STN17*")[0].data)
    for name, shape, panels in ("icequakes", (36, 60251), 1), ("dike", (432, 3252), 12):
        folder = data / f"microseismic/iceland_{name}"
        cube = wt.read(folder, stations=folder / "iceland_stations.txt", elevation_units="km")
        assert (cube.shape, cube.headers["fldr"].max()) == (shape, panels) and -1700 < cube.headers[
            "gz"
        ].min() < -1200


def test_public_boreholes_and_buildings(data):
    events = wt.read(data / "borehole/FKSH11", dt=0.01)
    assert events.headers["fldr"].tolist() == np.repeat(np.arange(1, 13), 2).tolist()
    well = wt.window(wt.read(data / "borehole/NGNH31"), {"component": "E"})
    assert well.headers["gz"].tolist() == [-502.5, -720] and well.attrs["units"] == "m/s2"
    np.testing.assert_allclose(
        np.abs(wt.gain(well, demean=True).data).max(axis=1), [0.00192, 0.00708], atol=1e-5
    )
    building = wt.window(wt.read(data / "building"), {"channel": "HN2", "location": ["4E", "BE", "RE"]})
    np.testing.assert_allclose(building.data.min(axis=1), [-0.543, -0.422, -0.514], atol=6e-4)
    assert building.headers["azimuth"].tolist() == [171, 351, 171]


def test_a_table_with_place_names_and_heights_above_sea_level(put):
    table = put("t", "Station,Location,X,Y,Elev_masl\nA,Farm,0,0,1250.5\nB,Old bridge,30,40,980\n")
    cube = wt.read(put("r", record("A"), record("B")), stations=table)
    assert cube.headers["gz"].tolist() == [-1250.5, -980] and cube.headers["gx"].tolist() == [0, 30]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y\nA,-17.22,64.32\nB,-17.2,64.33\n", "look like degrees"),
        ("name,x,y,GPS height\nA,0,0,210\nB,30,40,215\n", "gps_height .* is not used"),
    ],
)
def test_doubtful_columns_are_reported(put, text, message):
    with pytest.warns(WavetoolsWarning, match=message):
        wt.read(put("r", record("A"), record("B")), stations=put("t", text))


def test_an_end_between_panels_makes_no_panel_of_one_sample(put):
    span = {"start": "2020-09-13T12:26:41", "end": "2020-09-13T12:26:49"}
    cube = wt.read(put("r", record("A")), panels=4, **span)
    np.testing.assert_array_equal(cube.data, record("A").data[50:450].reshape(2, 200))
