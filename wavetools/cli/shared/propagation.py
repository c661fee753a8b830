"""The options of every program that runs the propagator."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.streams import progress_bar, threads_option

Function = TypeVar("Function", bound=Callable[..., Any])


def propagation_options(default_freq: str) -> Callable[[Function], Function]:
    """``--freq``, ``--wavelet``, the finite-difference scheme and ``--threads``."""
    options = [
        click.option(
            "--freq",
            type=types.POSITIVE,
            help=f"Peak frequency of the source's Ricker wavelet, in Hz.  [default: {default_freq}]",
        ),
        click.option(
            "--wavelet", metavar="FILE", help="One trace, on its own time axis, as the source instead."
        ),
        click.option(
            "--free-surface", is_flag=True, help="The top of the model reflects; otherwise it absorbs."
        ),
        click.option(
            "--order", type=types.COUNT, default=8, help="Order of the stencil in space: 2, 4, ... 16."
        ),
        click.option(
            "--boundary",
            type=types.COUNT,
            default=12,
            help="Cells in the absorbing layers, outside the model.",
        ),
        click.option(
            "--time-step",
            type=types.POSITIVE,
            help="The simulation's own step, in s.  [default: the stable one]",
        ),
        threads_option,
    ]

    def decorate(function: Function) -> Function:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def propagation_keywords(options: dict[str, Any]) -> dict[str, Any]:
    """Those options as a method takes them: the wavelet read, and a progress bar added."""
    wavelet = options["wavelet"] and formats.read(options["wavelet"])
    return options | {"wavelet": wavelet, "progress": progress_bar()}
