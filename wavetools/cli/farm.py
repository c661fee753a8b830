"""wt-farm: any pipeline, gather by gather."""

from typing import Any

import click

from wavetools.cli.shared import types
from wavetools.cli.shared.batch_options import batch_options
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, progress_bar, threads_option, writes_cube
from wavetools.cube import Cube, Stream
from wavetools.farming.pipelines import JOINS, farm


@program("wt-farm", topic="Traces and headers")
@click.argument("pipeline")
@input_argument
@option("--by", types.WORDS, "The headers or axes that a gather shares.  [default: fldr; cdp; iline]")
@option("--group", types.COUNT, "Gathers in each task.", 1)
@option("--join", JOINS, "What to do with the tasks' outputs, in their order.", JOINS[0])
@option("--axis", "NAME", "Concatenate along this axis, which may be a new one.  [default: the first]")
@option("--retries", types.WHOLE, "How many times a task that fails is run again.", 1)
@option("--time-limit", types.POSITIVE, "An attempt that takes longer is stopped, and has failed; in s.")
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
    return farm(open_input(file), pipeline, progress=progress_bar(), **options)
