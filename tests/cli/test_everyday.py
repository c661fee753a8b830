"""The everyday programs through real pipes: their options reach their methods, and bad input gets a line."""

import csv
import json

import numpy as np
import pytest

import wavetools as wt
from closed_forms import ricker
from support import misfit, traces

T, X = 0.004 * np.arange(300), np.tile(40.0 * np.arange(1, 21), 2)


@pytest.fixture
def sh(sh):
    data = ricker(T - np.hypot(0.6, X[:, None] / np.repeat([2000, 2400], 20)[:, None]), 25)
    sh.cmps = traces(data, offset=X, cdp=np.repeat([7, 9], 20))
    sh.put("a.h5", sh.cmps)
    return sh


@pytest.mark.long
def test_from_segy_to_a_stack(sh):
    sh.put("a.sgy", wt.sort(sh.cmps, "offset"))
    sh(
        "cat a.sgy | wt-sort memory=20k | wt-vscan velocity=1500:3000:25 picks=p.csv | wt-plot --picks "
        "p.csv -o s.png"
    )
    rows = list(csv.DictReader((sh.folder / "p.csv").read_text().splitlines()))
    assert [(row["cdp"], row["time"], round(float(row["velocity"]), -1)) for row in rows] == [
        ("7", "0.6", 2000),
        ("9", "0.6", 2400),
    ]
    for velocity in "p.csv", "<(wt-vscan --output velocity a.sgy)":
        section = sh.cube(f"wt-nmo --velocity {velocity} < a.sgy | wt-stack --format su")
        assert (
            section.headers["cdp"].tolist() == [7, 9]
            and misfit(section.data, [ricker(T - 0.6, 25)] * 2) < 0.15
        )


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("command", "method"),
    [
        (
            "wt-window cdp=9 --index t=10:-10 --where 'offset>100' --tmax 1",
            lambda c: wt.window(
                c, {"cdp": 9, "t": slice(None, 1)}, index={"t": slice(10, -10)}, where="offset>100"
            ),
        ),
        ("wt-gain", lambda c: wt.gain(c, tpow=2)),
        ("wt-gain --gpow 0", lambda c: wt.gain(c, gpow=0)),
        ("wt-filter band=5,10,30,40 notch=25", lambda c: wt.filter_traces(c, (5, 10, 30, 40), notch=25)),
        (
            "wt-filter --band 5:60,:30 --times 0,0.7 --blocky --fk-keep 3000:",
            lambda c: wt.fk_filter(
                wt.time_variant_filter(c, [(5, 60), (0, 30)], [0, 0.7], blocky=True), keep=(3000, None)
            ),
        ),
        (
            "wt-nmo velocity=0:1.5,900:2.5 time-units=ms velocity-units=km/s inverse=y",
            lambda c: wt.nmo(c, [(0, 1500), (0.9, 2500)], inverse=True),
        ),
        ("wt-resample dt=0.003 | wt-transpose", lambda c: wt.transpose(wt.resample(c, dt=0.003))),
        (
            "wt-noise --snr 2 --seed 5 | wt-spectrum --output db",
            lambda c: wt.spectrum(wt.add_noise(c, snr=2, seed=5), output="db"),
        ),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_a_program_is_its_function(sh, command, method):
    np.testing.assert_array_equal(sh.cube(f"cat a.h5 | {command}").data, method(sh.cmps).data)


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("command", "factor"),
    [
        ("cat a.h5 | wt-math '-a'", -1),
        ("cat a.h5 | wt-math 'output=input*k + a' k=3", 4),
        ("wt-math '2*a' a.h5 | wt-math 'a + b*(a==2*b)' a.h5", 3),
        ("wt-math 'x - a' a.h5 x=a.h5 -o b.h5; cat b.h5", 0),
    ],
)
def test_wt_math_finds_its_inputs(sh, command, factor):
    np.testing.assert_allclose(sh.cube(command).data, factor * sh.cmps.data, 1e-6, 1e-30)


def test_headers_go_through_a_spreadsheet_and_text_stays_text(sh):
    words = np.array(["=1+1", "007", 'a,"b"', "-é", "'@x"] * 8)
    sh.put("b.h5", wt.set_headers(sh.cmps, {"station": words, "cdpx": 512345.678901 + X / 3}))
    sh("wt-headers --export h.csv < b.h5")
    names, *rows = (sh.folder / "h.csv").read_text().splitlines()
    assert [row["station"] for row in csv.DictReader([names, *rows[:5]])] == [
        "'=1+1",
        "007",
        'a,"b"',
        "'-é",
        "''@x",
    ]
    (sh.folder / "h.csv").write_text("\n".join([names, *rows[::-1]]))
    np.testing.assert_equal(sh.cube("wt-headers --table h.csv < a.h5").headers, sh.get("b.h5").headers)
    assert sh("wt-headers --keys 'cdp,offset/2' a.h5").split()[:6] == [
        b"cdp",
        b"offset/2",
        b"7",
        b"20",
        b"7",
        b"40",
    ]


def test_a_table_is_matched_by_key(sh):
    (sh.folder / "t.txt").write_text(
        "Line 4\n\nWater Depth (ft);CDP;Source X (km)\n100,0;9;1,5\n200,0;7;2,5\n"
    )
    headers = sh.cube("wt-headers --table t.txt --set gx=sx+offset,n=1 a.h5").headers
    assert (headers["water_depth"][0], headers["gx"][-1]) == (pytest.approx(60.96), 2300)
    (sh.folder / "t.txt").write_text("cdp offset\n9 5\n")
    assert "no row for 20 traces, first cdp 7" in sh.refuses("wt-headers --table t.txt a.h5")
    assert sh.cube("wt-headers --table t.txt --partial a.h5").headers["offset"][[0, -1]].tolist() == [40, 5]


def test_wt_compare(sh):
    report = json.loads(sh("wt-math 'a/2' a.h5 | wt-compare a.h5 --json --export each.csv"))
    assert [report[name] for name in ("misfit", "correlation", "nrms", "scale")] == pytest.approx(
        [0.5, 1, 200 / 3, 2]
    )
    assert len((sh.folder / "each.csv").read_text().splitlines()) == 41
    assert json.loads(sh("wt-compare a.h5 a.h5 --json --max-misfit 0"))["snr"] is None


@pytest.mark.long
def test_more_files_than_may_be_open(sh):
    for number in range(150):
        sh.put(f"shot{number:03}.su", traces(np.full((1, 40), number + 0.5), fldr=number))
    for program in "wt-cat", "wt-convert":
        assert sh.cube(f"ulimit -S -n 100; {program} shot*.su").headers["fldr"].tolist() == list(range(150))


def test_station_records_through_a_pipe(sh, data):
    report = json.loads(
        sh(
            f"cat {data}/formats/mseed/gaps.mseed | wt-filter --band 1:20 | wt-resample dt=0.02 | wt-info "
            "--json"
        )
    )
    assert report["gaps"]["count"] == 3 and report["gaps"]["samples"] == report["statistics"]["zeros"]
    assert abs(report["statistics"]["mean"]) < 0.1


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("wt-window t=1:0 a.h5", "runs backwards"),
        ("wt-window tmix=1 a.h5", "no axis or header tmix"),
        ("wt-window --wher x a.h5", "did you mean --where?"),
        ("wt-math 'a + c' a.h5", "does not suit 1 inputs"),
        ("wt-math '__import__(\"os\")' a.h5", "no function __import__"),
        ("wt-filter a.h5", "no filter is given"),
        ("wt-filter --band 5:40 --blocky a.h5", "add --times"),
        ("wt-headers a.h5 -o b.h5", "no header changes"),
        ("wt-headers --set station=A1 a.h5", "no axis or header A1"),
        ("head -c -1 a.h5 | wt-headers", "truncated"),
        ("head -c -1 a.h5 | wt-window cdp=7 >/dev/null", "truncated"),
        ("head -c -1 a.h5 | wt-sort >/dev/null", "truncated"),
        ("head -c -1 a.h5 | wt-stack >/dev/null", "truncated"),
        ("head -c -1 a.h5 | wt-vscan --picks p.csv >/dev/null", "truncated"),
        ("printf '500 1500\\n900 1800' > v; wt-nmo --velocity v a.h5", "--time-units"),
        ("printf 't,v\\n0.5,1.5' > v; wt-nmo --velocity v a.h5", "--velocity-units"),
        ("wt-window t=:1.1 a.h5 | wt-nmo --velocity 0:1500,20:1510,900:1800", "give seconds"),
        ("wt-cat --axis time a.h5 a.h5", "--axis t"),
        (
            "printf 't,offset\\n,40\\n1,80\\n1,90' > v; wt-plot a.h5 --picks v -o a.png",
            "line 2, has an empty",
        ),
        ("wt-math 2*a a.h5 | wt-compare a.h5 --max-misfit 0.5", "misfit of 1 is above 0.5"),
        ("ulimit -f 20; wt-sort --by offset --memory 5k a.h5 >/dev/null", "TMPDIR"),
    ],
)
def test_bad_input_gets_one_line(sh, command, words):
    assert words in sh.refuses(command) and not (sh.folder / "p.csv").exists()


def test_unknown_azimuths_survive_a_table_and_a_stack(sh):
    sh.put("b.h5", traces(np.ones((4, 3)), cdp=[1, 1, 2, 2], azimuth=[90, 90, np.nan, np.nan]))
    cube = sh.cube("wt-headers --export h.csv b.h5; wt-headers --table h.csv b.h5 | wt-stack")
    np.testing.assert_array_equal(cube.headers["azimuth"], [90, np.nan])


def test_midpoints_that_new_positions_leave_behind_are_reported():
    cube = traces([[1]], sx=0.0, gx=100.0, cdpx=56.0)
    assert wt.set_headers(cube, {"sx": 2}).headers["cdpx"] == 56
    with pytest.warns(wt.WavetoolsWarning, match="cdpx now differs .* 494 m"):
        wt.set_headers(cube, {"sx": 1000})


def test_a_stack_that_sums_nothing_is_reported():
    with pytest.warns(wt.WavetoolsWarning, match="no two traces share cdp"):
        wt.stack(traces(np.ones((3, 2)), cdp=[4, 5, 6]))


@pytest.mark.parametrize(
    "method",
    [
        lambda c: wt.spectrum(c, method="each", output="phase"),
        lambda c: wt.spectrum(c, method="spectrogram"),
        lambda c: wt.time_variant_filter(c, [(5, 60), (5, 30)], [0, 0.2]),
    ],
)
def test_what_depends_on_time_refuses_unequal_delays(method):
    with pytest.raises(wt.WavetoolsError, match="--align"):
        method(traces(np.ones((2, 64)), delay=[0, 0.1]))


def test_velocity_functions_of_different_places_are_never_merged(tmp_path):
    file, rows = tmp_path / "v.csv", "1,0.1,1500\n1,0.3,1800\n3,0.2,2500\n3,0.4,2900\n"
    file.write_text("CDP No.,time,velocity\n" + rows)
    assert wt.read_velocity(file).headers["cdp"].tolist() == [1, 3]
    file.write_text("SP,time,velocity\n" + rows)
    with pytest.raises(wt.WavetoolsError, match="start again with each sp"):
        wt.read_velocity(file)
    file.write_text("time,velocity,semblance\n0.1,1500,0.9\n0.3,1800,0.5\n0.2,1600,0.4\n")
    assert wt.read_velocity(file).data.tolist() == [[1500, 1600, 1800]]


@pytest.mark.long
def test_picks_are_drawn_from_the_tables_that_nmo_reads(sh):
    sh("wt-vscan --velocity 1500:3000:100 a.h5 > s.h5")
    (sh.folder / "p.csv").write_text("CMP,TWT,Vrms\n7,600,2000\n")
    assert "no pick lies within the picture's t" in sh.warns("wt-plot s.h5 --picks p.csv -o s.png")


@pytest.mark.long
def test_a_table_replaces_a_table_but_never_data(sh):
    sh.put("a.sgy", sh.cmps)
    before = (sh.folder / "a.sgy").read_bytes()
    for command in "wt-headers --export", "wt-vscan --picks", "wt-compare a.h5 --export":
        assert "holds data" in sh.refuses(f"{command} a.sgy < a.h5")
    assert (sh.folder / "a.sgy").read_bytes() == before
    assert (
        sh("touch h; for key in offset cdp; do wt-headers a.h5 keys=$key export=h; done; head -1 h")
        == b"cdp\n"
    )
