"""Detection and location on the icequake record against QuakeMigrate, and memory against the record's length.

WAVETOOLS_DATA=... python benchmarks/location.py [speed] [memory]
"""

import os
import shlex
import sys
import tempfile
from pathlib import Path

import numpy as np

import wavetools as wt
from measuring import best, measure

FOLDER = Path(os.environ["WAVETOOLS_DATA"]).resolve() / "microseismic/iceland_icequakes"
QUOTED = shlex.quote(str(FOLDER))
CONVERT = f"wt-convert {QUOTED}/waveforms --stations {QUOTED}/iceland_stations.txt --elevation-units km"
LOCATE = "wt-locate --velocity 3630 --vs 1833 --band 10:124"
LOCATE += " --degrees --region -17.24:-17.204,64.322:64.336,-1400:0"


def speed(scratch):
    """Whole processes, from miniSEED, at 250 Hz. The peer's best block length is taken."""
    side = shlex.join([sys.executable, str(Path(__file__).resolve().parent / "sides/quakemigrate_side.py")])
    spacing, blocks = 50, (10, 27.5)
    commands = {
        "wavetools": f"{CONVERT} | {LOCATE} --spacing {spacing} --dt 0.004 --catalog ours.csv > focus.h5"
    }
    commands |= {
        f"QuakeMigrate, blocks of {block} s": f"rm -rf peer; "
        f"OPENBLAS_NUM_THREADS=1 {side} {QUOTED} {spacing} {block} {os.cpu_count()} > peer.log 2>&1"
        for block in blocks
    }
    costs = best(commands, scratch, 1)
    ours = np.genfromtxt(scratch / "ours.csv", delimiter=",", names=True)["time"]
    theirs = sorted(path.stem[-5:] for path in scratch.glob("peer/**/*.event"))
    print(f"{spacing} m: our events at {ours.round(2)} s; the peer's at {theirs} ms past the minute")
    for name, cost in costs.items():
        print(f"  {name}: {cost}, {cost.seconds / costs['wavetools'].seconds:.1f}×", flush=True)


def memory(scratch):
    """The record over and over, as panels that follow on."""
    measure(f"{CONVERT} > once.h5", scratch)
    once = wt.read(scratch / "once.h5")
    for count in 2, 20:
        panel = np.arange(count).repeat(once.trace_count)
        headers = {name: np.tile(values, count) for name, values in once.headers.items()}
        headers |= {"fldr": panel + 1, "start": headers["start"] + 120.5 * panel}
        axes = [wt.Axis.regular("trace", len(panel)), once.axes[1]]
        wt.write(
            scratch / "long.h5", wt.Stream((once.data for _ in range(count)), axes, headers, attrs=once.attrs)
        )
        cost = measure(f"{LOCATE} --spacing 100 --catalog long.csv < long.h5 > focus.h5", scratch)
        print(
            f"{2 * count} minutes: {cost}, {len((scratch / 'long.csv').read_text().splitlines()) - 1} events"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or ("speed", "memory"):
            {"speed": speed, "memory": memory}[name](Path(folder))
