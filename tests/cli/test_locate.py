"""wt-locate through pipes, with its tables and its figure."""

import csv

import numpy as np
import pytest

import quakes
import wavetools as wt
from wavetools.plotting import plot

PROJECTION = "+proj=aeqd +lat_0=64 +lon_0=-17 +datum=WGS84 +units=m"


@pytest.fixture
def dated():
    records = quakes.noisy(quakes.quake(3), 0)
    names = np.array([f"S{n}" for n in range(len(quakes.PATCH))]).repeat(3)
    return wt.Cube(
        records.data,
        records.axes,
        {**records.headers, "station": names, "start": 1.5e9},
        attrs={"projection": PROJECTION},
    )


@pytest.mark.long
def test_a_table_in_km_to_a_catalogue_and_a_figure(sh, dated):
    sh.put("records.h5", dated)
    (sh.folder / "rock.txt").write_text("Depth;Vp;Vs\n0;3,0;1,73\n5;3,0;1,73\n")
    assert "--depth-units" in sh.refuses("wt-locate --velocity rock.txt < records.h5")
    command = "cat records.h5 | wt-locate --velocity rock.txt depth-units=km velocity-units=km/s"
    command += " --region 250:750,300:800,200:700"
    sh(f"{command} --catalog events.csv | wt-plot --catalog events.csv -o focus.png")
    (row,) = csv.DictReader((sh.folder / "events.csv").read_text().splitlines())
    assert [float(row[name]) for name in "xyz"] == pytest.approx(quakes.SOURCES[3], abs=29)
    assert row["utc"].startswith("2017-07-14T02:40:00.2") and float(row["latitude"]) == pytest.approx(
        64.00508, abs=3e-4
    )


@pytest.mark.long
def test_quakeml_is_valid_and_says_the_same(tmp_path, dated):
    import obspy
    from obspy.io.quakeml.core import _validate

    catalog, focus = wt.locate(dated, quakes.VP, vs=quakes.VS, region=quakes.REGIONS[3])
    wt.write_catalog(path := str(tmp_path / "events.xml"), catalog)
    origin = obspy.read_events(path)[0].preferred_origin()
    assert (
        _validate(path)
        and str(origin.time) == catalog["utc"][0]
        and origin.depth_errors.uncertainty == catalog["z_error"][0]
    )
    assert (origin.longitude, origin.latitude, origin.depth) == tuple(
        catalog[name][0] for name in ("longitude", "latitude", "z")
    )
    drawn = np.vstack(
        [
            line.get_xydata()
            for axes in plot(focus, catalog=catalog).axes
            for line in axes.lines
            if line.get_marker() == "o"
        ]
    )
    assert len(drawn) == 3 and set(drawn.ravel()) == {catalog[name][0] for name in "xyz"}


@pytest.mark.long
def test_noise_gives_a_row_of_names_and_no_quakeml_without_a_globe(sh):
    sh.put("noise.h5", wt.add_noise(quakes.sound(2), alone=True))
    sh(
        "wt-locate noise.h5 --velocity 3000 --method stack --freq 15 --catalog none.csv | wt-plot "
        "--catalog none.csv --stations noise.h5 -o none.png"
    )
    assert (sh.folder / "none.csv").read_text().count("\n") == 1
    assert "as CSV" in sh.refuses("wt-locate noise.h5 --velocity 3000 --catalog events.xml -o focus.h5")
    assert not (sh.folder / "events.xml").exists() and not (sh.folder / "focus.h5").exists()


@pytest.mark.parametrize(
    ("text", "middle"),
    [
        ("top,vp\n0,2000\n500,3000\n", 2000),
        ("0 2000\n500 3000\n", 2500),
        ("z (km),Vp (km/s)\n0,2\n.2,2\n.2,4\n", 4000),
    ],
)
def test_profiles(tmp_path, text, middle):
    (tmp_path / "v.txt").write_text(text)
    vp = wt.read_profile(tmp_path / "v.txt")["vp"]
    assert np.interp(250, vp.axes[0].values, vp.data) == middle
