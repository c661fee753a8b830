"""The interferometry programs, through real pipes."""

import csv
import io

import numpy as np
import pytest

from support import misfit, traces


@pytest.fixture
def sh(sh):
    wave = np.random.default_rng(0).standard_normal(3020)
    names = np.array(["=A,1", "Bø 2", "007"])
    sh.put(
        "noise.h5",
        traces([wave[20:], wave[10:-10], wave[:-20]], 0.1, gx=np.array([0, 500, 1e3]), station=names),
    )
    return sh


def rows(text):
    return list(csv.DictReader(io.StringIO(text.decode())))


def test_from_noise_to_picks_names_stay_names(sh):
    table = rows(sh("cat noise.h5 | wt-xcorr max-lag=4 window=30 pairs=unique | wt-pick --fit --picks -"))
    assert [(row["source_station"], row["station"]) for row in table] == [
        ("'=A,1", "Bø 2"),
        ("'=A,1", "007"),
        ("Bø 2", "007"),
    ]
    assert [float(row["t"]) for row in table] == pytest.approx([1, 2, 1], abs=0.01)
    assert sh.cube("wt-xcorr --max-lag 1 --sources 007 --receivers 'B*' noise.h5").trace_count == 1


def test_virtual_gathers_go_through_segy(sh):
    usual, back = (
        sh.cube("wt-xcorr --max-lag 2 noise.h5"),
        sh.cube("wt-xcorr --max-lag 2 noise.h5 --format segy 2>/dev/null"),
    )
    assert misfit(back.data, usual.data) < 1e-6 and back.axis("t").matches(usual.axis("t"))


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("wt-xcorr", "--max-lag"),
        ("wt-xcorr --max-lag 20 --window 10", "longer than the window"),
        ("wt-xcorr --max-lag 2000", "longer than the record"),
        ("wt-xcorr --max-lag 1 --window 1000", "does not fit"),
        ("wt-xcorr --max-lag 1 --band 6:9", "Nyquist"),
        ("wt-xcorr --max-lag 1 --band 1:9", "Nyquist"),
        ("wt-xcorr --max-lag 1 --sources B", "station"),
        ("wt-xcorr --max-lag 1 --max-distance 5 --pairs cross", "no pair"),
        ("wt-xcorr --max-lag 1 --rotate", "horizontals"),
        ("wt-xcorr --max-lag 1 --damping 5 --stack-power 9", "--damping has no effect"),
        ("wt-xcorr --max-lag 1 --between-events", "add --catalog"),
        ("wt-xcorr --max-lag 1 --bend 1500,3000", "--bend has no effect alone; add --reflector"),
        ("wt-xcorr --max-lag 1 --balance", "--body-waves"),
        ("wt-xcorr --max-lag 1 --wedges 0:90:10", "sources' coordinates"),
        ("wt-xcorr --max-lag 1 --synthetic-aperture 100", "in line"),
        ("wt-xcorr --max-lag 1 --potentials 2000,1000", "source_component"),
        ("wt-headers --drop gx | wt-xcorr --max-lag 1 --max-distance 600", "coordinates"),
        ("wt-math 0 | wt-xcorr --max-lag 1", "dead"),
        ("head -c 20000 | wt-xcorr --max-lag 1", "truncated"),
        ("wt-xcorr --max-lag 9 | wt-dvv", "--stack-length"),
        ("wt-headers --drop gx | wt-dispersion", "no offsets"),
        ("wt-tomo", "wt-pick"),
        ("wt-orient", "horizontals"),
        ("wt-pick --times 900:1000", "window"),
        ("wt-pick --picks noise.h5", "holds data"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(sh, command, words):
    assert words in sh.refuses(f"({command} -o out.h5) < noise.h5")
    assert not (sh.folder / "out.h5").exists()


@pytest.mark.long
def test_doubtful_input_gets_a_warning(sh):
    assert "coordinates are missing" in sh.warns(
        "wt-headers --drop gx < noise.h5 | wt-xcorr --max-lag 1 > out.h5"
    )
    assert "007 is dead" in sh.warns("wt-math 'a * (gx < 900)' < noise.h5 | wt-xcorr --max-lag 1 > out.h5")


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    "text",
    ["\ufeffid;Time\r\n1;1970-01-01T00:01:05Z\r\n", "65\n", "# quakes\nutc,m\n1970-01-01 09:01:05+09:00,4\n"],
)
def test_catalogues_as_they_come(sh, text):
    (sh.folder / "events.csv").write_text(text)
    found = sh.cube("wt-xcorr --max-lag 1 --window 30 --catalog events.csv --event-span 0:40 noise.h5")
    assert set(found.header("fold")) == {2}


@pytest.mark.long
def test_tokyo(sh, data):
    command = f"wt-convert {data}/noise/tokyo/*.sac"
    command += " | wt-xcorr --max-lag 60 --window 1800 --band 0.3:1.5 --method coherence"
    picks = {
        row["source_station"]: float(row["t"])
        for row in rows(sh(f"{command} --pairs cross | wt-pick --picks -"))
    }
    assert picks == pytest.approx({"ENZM": 13.6, "AYHM": -13.6}, abs=0.5)


@pytest.mark.long
def test_wghs_with_the_shortest_commands(sh, data):
    folder = data / "noise/wghs"
    records = f"wt-convert {folder}/*.mseed --stations {folder}/nz_wghs_c50.txt"
    table = rows(
        sh(
            f"{records} | wt-xcorr --max-lag 4 --window 30 --method coherence | wt-dispersion --band 3.5:8 "
            "--picks -"
        )
    )
    f, velocity = (np.array([float(row[name]) for row in table]) for name in ("f", "velocity"))
    assert len(f) == 60 and velocity * np.interp(
        f, *np.loadtxt(folder / "nz_wghs_rayleigh_0.txt").T[:2]
    ) == pytest.approx(1, abs=0.1)


@pytest.mark.long
def test_stacks_by_the_shots_position_leave_the_virtual_sources_theirs(sh):
    shots = (
        "wt-noise --shape 6,100 --dt 0.01 | wt-headers --set 'sx=50*(trace // 2),gx=300 + 100*(trace % 2)'"
    )
    found = sh.cube(f"{shots} | wt-xcorr --max-lag 0.1 --pairs unique --stack-by sx")
    assert found.header("sx").tolist() == [300] * 3 and found.header("event_sx").tolist() == [0, 50, 100]
    assert "varies within a panel" in sh.refuses(f"{shots} | wt-xcorr --max-lag 0.1 --stack-by gx")


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("sx,sy,gx,gy,t,component\n0,0,9,0,1,Z\n0,0,0,9,1,T\n9,0,0,9,1,Z\n", "more than one component"),
        ("sx,sy,rx,ry,t\n0,0,9,0,1\n0,0,0,9,1\n9,0,0,9,1\n", "named gx"),
        ("sx,sz,gx,gz,t\n0,0,9,0,1\n0,5,9,9,1\n0,9,9,5,1\n", "spread in depth"),
    ],
)
def test_picks_that_make_no_map_are_refused(sh, table, words):
    assert words in sh.refuses("wt-tomo -o map.h5", table.encode())


def test_raw_counts_are_picked_at_their_first_break(sh, data):
    table = rows(sh(f"wt-convert {data}/borehole/NGNH31 | wt-pick --method onset --picks -"))
    below, above = (float(row["t"]) for row in table if row["component"] == "Z")
    assert len(table) == 6 and 0.02 < above - below < 0.2  # for the 217 m between them


@pytest.mark.long
def test_unwhitened_noise_gives_no_false_curve(sh, data):
    folder = data / "noise/wghs"
    sh(f"wt-convert {folder}/*.mseed --stations {folder}/nz_wghs_c50.txt | wt-xcorr --max-lag 2 > raw.h5")
    assert "--whiten" in sh.warns("wt-dispersion --band 3:10 --picks - < raw.h5")
