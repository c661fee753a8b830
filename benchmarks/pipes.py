"""What a stage of a pipe costs, beside the least that any could.

python benchmarks/pipes.py [start|window|scaling|programs|long ...]
"""

import shlex
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import ENVIRONMENT, best, measure

MAKE = """
import sys, numpy as np, wavetools as wt
count = int(float(sys.argv[1]) * 1e9 / 6004) // 240 * 240
shot = np.random.default_rng(0).normal(size=(240, 1501)).astype(np.float32)
fldr, channel = np.divmod(np.arange(count), 240)
sx, offset = 25.0 * fldr, 100 + 12.5 * channel
headers = dict(fldr=fldr, tracf=channel, cdp=4 * fldr + channel, sx=sx, gx=sx + offset, offset=offset)
axes = [wt.Axis.regular("trace", count), wt.Axis.regular("t", 1501, 0.004)]
wt.write(sys.argv[2], wt.Stream((shot for _ in range(count // 240)), axes, headers))
"""
TRACE_WISE = [
    "wt-window t=0.5:5",
    "wt-mute --velocity 1500",
    "wt-gain --tpow 2",
    "wt-gain --agc 0.5",
    "wt-math 2*a",
    "wt-filter --band 5:40",
    "wt-resample --dt 0.008",
    "wt-nmo --velocity 0:1500,6:4000",
]
OTHERS = [
    "wt-filter --band 8:90,5:40 --times 1,4",
    "wt-filter --fk-reject :1400",
    "wt-sort",
    "wt-sort --memory 50M",
    "wt-stack",
    "wt-transpose",
    "wt-spectrum",
]


def make(folder, gigabytes, name):
    """Shot records. They are made in another process, since a child's peak counts from its parent's."""
    subprocess.run([sys.executable, "-c", MAKE, str(gigabytes), name], cwd=folder, check=True)


def start(folder):
    """A whole run on one small gather, against importing the libraries."""
    measure("wt-noise --shape 4,1501 --dt 0.004 | wt-headers --set offset=100*trace -o small.h5", folder)
    commands = {"imports": f"{shlex.quote(sys.executable)} -c 'import numpy, h5py, click'"}
    costs = best(commands | {each: f"{each} < small.h5 > /dev/null" for each in TRACE_WISE}, folder, 15)
    for name, cost in costs.items():
        print(
            f"{name}: {cost.seconds:.3f} s, {cost.seconds / costs['imports'].seconds:.2f} times the imports"
        )


def window(folder):
    """Start-up is included."""
    make(folder, 4, "large.h5")
    for layout in "cat large.h5 | {} | cat > /dev/null", "{} < large.h5 | cat > /dev/null":
        stages = ["cat", "wt-window", "wt-window t=0.5:5", "wt-window offset=:1500"]
        costs = best({stage: layout.format(stage) for stage in stages}, folder, 3)
        for stage, cost in costs.items():
            print(
                f"4 GB, {layout.format(stage)}: {cost}, {costs['cat'].seconds / cost.seconds:.2f} of cat's "
                "speed"
            )


def scaling(folder):
    commands = ["cat {}.h5 | wt-window t=0.5:5", "wt-convert {}.sgy", "wt-sort --memory 100M {}.h5"]
    for name, size in ("small", 0.3), ("large", 3):
        make(folder, size, f"{name}.h5")
        measure(f"wt-convert {name}.h5 -o {name}.sgy 2> /dev/null", folder)
    for command in commands:
        small, large = best(
            {n: f"{command.format(n)} > /dev/null" for n in ("small", "large")}, folder, 2
        ).values()
        print(
            f"{command.format('F')}: 0.3 GB {small}; 3 GB {large}; "
            f"{large.seconds / small.seconds:.1f} times as long"
        )


def programs(folder):
    make(folder, 0.5, "shots.h5")
    for command, cost in best(
        {c: f"{c} < shots.h5 > /dev/null" for c in TRACE_WISE + OTHERS}, folder, 1
    ).items():
        print(f"{command}: {500 / cost.seconds:.0f} MB/s, {cost.megabytes:.0f} MB")


def long(folder):
    """Memory on a long stream, and the time to stop."""
    make(folder, 4, "large.h5")
    print("4 GB through wt-mute:", measure("cat large.h5 | wt-mute --velocity 1500 > /dev/null", folder))
    measure("wt-velocity --shape 256,256,256 --spacing 10 -o vp.h5", folder)
    command = "wt-model --shots 500,1500 --receivers 0 --receivers-y 0 --tmax 60 vp.h5 -o never.h5"
    with subprocess.Popen(command.split(), cwd=folder, env=ENVIRONMENT) as process:
        time.sleep(8)
        begun = time.perf_counter()
        process.send_signal(signal.SIGINT)
        assert process.wait() == -signal.SIGINT and not Path(folder, "never.h5").exists()
    print(f"Ctrl-C stops wt-model on 256³ in {time.perf_counter() - begun:.2f} s")


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    parts = {part.__name__: part for part in (start, window, scaling, programs, long)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](scratch)
