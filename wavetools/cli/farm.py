"""wt-farm: any pipeline, gather by gather."""

from typing import Any

import click

from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import check_options, option_from, options_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, progress_bar, threads_option, writes_cube
from wavetools.cube import Cube, Stream
from wavetools.farming.pipelines import farm


@program(
    "wt-farm",
    topic="Traces and headers",
    keywords="task farm, parallel, batch, distributed, Dask, restart, shell command, loop over shots, "
    "sfomp, sfmpi",
)
@click.argument("pipeline")
@input_argument
@options_from(farm, "by group join")
@option_from(farm, "axis", "NAME")
@option_from(farm, "retries")
@option_from(farm, "time_limit", types.POSITIVE)
@threads_option
@batch_options
@writes_cube
def main(pipeline: str, file: str | None, **options: Any) -> Cube | Stream:
    """Run any pipeline on each gather, on all cores or a cluster, with retries and checkpoints.

    PIPELINE is run by bash in this folder. It reads a gather as HDF5 on stdin, and writes a cube in any
    format. $WT_TASK is the task's number, from 1, and $WT_ATTEMPT that of the attempt.

    \b
    Example:
      wt-noise --shape 40,200 --dt 0.004 | wt-headers --set 'fldr=trace // 20' > shots.h5
      wt-farm --by fldr --checkpoint done 'wt-noise --seed $WT_TASK' < shots.h5 > noisier.h5

    After Clapp and Sava (2002, SEP-111).
    """
    check_options(farm)
    return farm(open_input(file), pipeline, progress=progress_bar(), **options)
