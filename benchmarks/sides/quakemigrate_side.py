"""QuakeMigrate from miniSEED to a catalogue of the icequakes, with its example's onsets and no figures.

The arguments are the data's folder, the grid's spacing in m, the length of its blocks in s, and its threads.
"""

import sys
from pathlib import Path

from obspy.core import AttribDict
from pyproj import Proj
from quakemigrate import QuakeScan, Trigger
from quakemigrate.io import Archive, read_stations
from quakemigrate.lut import compute_traveltimes
from quakemigrate.signal.onsets import STALTAOnset

folder = Path(sys.argv[1])
spacing = float(sys.argv[2])
block = float(sys.argv[3])
threads = int(sys.argv[4])
SPAN, RUN = ("2014-06-29T18:41:05", "2014-06-29T18:42:55"), {"run_path": "peer", "run_name": "ice"}
stations = read_stations(folder / "iceland_stations.txt")
grid = AttribDict(
    ll_corner=[-17.24, 64.322, -1.4],
    ur_corner=[-17.204, 64.336, 0.0],
    node_spacing=[spacing / 1000] * 3,
    grid_proj=Proj("+proj=aeqd +lat_0=64.329 +lon_0=-17.222 +datum=WGS84 +units=km"),
    coord_proj=Proj("+proj=longlat +datum=WGS84"),
)
table = compute_traveltimes(grid, stations, method="homogeneous", phases=["P", "S"], vp=3.63, vs=1.833)
archive = Archive(archive_path=folder / "waveforms", stations=stations, format="*_{station}_*")


def scan(position):
    onset = STALTAOnset(
        position=position,
        sampling_rate=250,
        bandpass_filters=dict.fromkeys("PS", (10, 124, 4)),
        sta_lta_windows={"P": (0.01, 0.25), "S": (0.05, 0.5)},
    )
    return QuakeScan(
        archive,
        table,
        onset,
        threads=threads,
        timestep=block,
        marginal_window=0.06,
        plot_event_summary=False,
        **RUN,
    )


scan("classic").detect(*SPAN)
rules = {
    "marginal_window": 0.06,
    "min_event_interval": 0.12,
    "static_threshold": 2.15,
    "normalise_coalescence": True,
}
Trigger(table, plot_trigger_summary=False, pad=1, **rules, **RUN).trigger(*SPAN)
scan("centred").locate(*SPAN)
