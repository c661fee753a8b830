"""Time and peak memory of the Marmousi migration, at several budgets and thread counts.

    WAVETOOLS_DATA=... python benchmarks/migration.py [SHOTS]

Every image must equal the first to the last bit.
"""

import os
import shlex
import sys
import tempfile
from pathlib import Path

from measuring import measure

SURVEY = "--shots {shots} --source-depth 15 --receivers 0:12000:15 --receiver-depth 15"
VARIANTS = ["", "--threads 1", "--memory 500M", "--memory 200M"]


def main(shots: str = "500:11500:250") -> None:
    model = Path(os.environ.get("WAVETOOLS_DATA", "."), "models/vp_marmousi_bi").resolve()
    if not model.exists():
        sys.exit("set WAVETOOLS_DATA to a folder that holds models/vp_marmousi_bi")
    with tempfile.TemporaryDirectory() as folder:
        measure(
            f"wt-convert {shlex.quote(str(model))} --shape 1601,401 --spacing 7.5 --units km/s -o vp.h5",
            folder,
        )
        measure("wt-smooth --radius 100 --slowness vp.h5 -o smooth.h5", folder)
        modelling = f"wt-model {SURVEY.format(shots=shots)} --freq 12 --tmax 3 --dt 0.004 vp.h5"
        modelling += " | wt-mute --velocity 1500 -o shots.h5"
        print(f"wt-model | wt-mute: {measure(modelling, folder)}", flush=True)
        for number, options in enumerate(VARIANTS):
            cost = measure(
                f"wt-rtm --velocity smooth.h5 --freq 12 {options} shots.h5 -o {number}.npy", folder
            )
            if Path(folder, f"{number}.npy").read_bytes() != Path(folder, "0.npy").read_bytes():
                sys.exit(f"the image changed with {options}")
            print(f"wt-rtm {options}: {cost}; the same image", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:2])
