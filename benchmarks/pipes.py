"""What a stage of a pipe costs: memory on a long stream, and the time to stop on Ctrl-C.

python benchmarks/pipes.py
"""

import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import ENVIRONMENT, measure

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


def make(folder, gigabytes, name):
    """In a process of its own, since a child's peak memory counts from its parent's."""
    subprocess.run([sys.executable, "-c", MAKE, str(gigabytes), name], cwd=folder, check=True)


def time_to_stop(folder):
    measure("wt-velocity --shape 256,256,256 --spacing 10 -o vp.h5", folder)
    command = "wt-model --shots 500,1500 --receivers 0 --receivers-y 0 --tmax 60 vp.h5 -o never.h5"
    with subprocess.Popen(command.split(), cwd=folder, env=ENVIRONMENT) as process:
        time.sleep(8)
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
        assert process.wait() == -signal.SIGINT and not Path(folder, "never.h5").exists()
    return time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as folder:
        print(f"Ctrl-C stops wt-model on 256³ in {time_to_stop(folder):.2f} s")
        make(folder, 4, "large.h5")
        print("4 GB through wt-mute:", measure("cat large.h5 | wt-mute --velocity 1500 > /dev/null", folder))


if __name__ == "__main__":
    main()
