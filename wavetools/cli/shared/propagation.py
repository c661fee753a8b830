"""The options of every program that runs the propagator."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.options import number_or_cube
from wavetools.cli.shared.streams import progress_bar, threads_option

Function = TypeVar("Function", bound=Callable[..., Any])


_PROPERTIES = {
    "vs": "S velocity in m/s, which makes the waves elastic; 0 is a fluid.",
    "density": "In kg/m3.  [default: 1000]",
    "epsilon": "Thomsen's epsilon, in 2D. Without --vs, the waves are pseudo-acoustic.",
    "delta": "Thomsen's delta.",
    "tilt": "Angle of the axis of symmetry from z towards x, in degrees.",
    "q": "Quality factor, nearly constant across the source's band.",
    "qs": "That of S waves.  [default: the same]",
}


def _direction(text: str) -> str | tuple[float, ...]:
    return text if text in ("x", "y", "z") else types.listed(types.number)(text)


def propagation_options(default_freq: str, attenuates: bool = False) -> Callable[[Function], Function]:
    """The rock's properties, the source, the finite-difference scheme and ``--threads``."""
    properties = {name: text for name, text in _PROPERTIES.items() if attenuates or name[0] != "q"}
    options = [
        *(click.option(f"--{name}", metavar="FILE|NUMBER", help=text) for name, text in properties.items()),
        *[
            click.option(
                "--q-freq",
                type=types.POSITIVE,
                help="Where the velocities hold, in Hz.  [default: the source's dominant frequency]",
            )
        ]
        * attenuates,
        click.option(
            "--source",
            type=click.Choice(["pressure", "dipole", "force", "moment"]),
            help="[default: pressure; force with --direction]",
        ),
        click.option(
            "--direction",
            type=types.Parsed("x|y|z|X,[Y,]Z", _direction),
            help="Of a force or a dipole.  [default: z]",
        ),
        click.option(
            "--moment", type=types.NUMBERS, help="A moment tensor: xx,zz,xz in 2D, or xx,yy,zz,xy,xz,yz."
        ),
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
            help="Cells in the absorbing layers, outside the model.  [default: 12; "
            "16 to 48 in solids and anisotropic rock]",
        ),
        click.option(
            "--edges",
            type=click.Choice(["pml", "one-way-5", "one-way-15", "one-way-45", "reflecting"]),
            default="pml",
            metavar="KIND",
            help="pml; or at --order 2, one-way-5, one-way-15, one-way-45 or reflecting.",
        ),
        click.option(
            "--time-step",
            type=types.POSITIVE,
            help="The simulation's own step, in s.  [default: the stable one]",
        ),
        click.option(
            "--skip/--no-skip",
            default=True,
            help="Leave out the cells that no wave has reached, or that can no longer reach a receiver.",
        ),
        threads_option,
    ]

    def decorate(function: Function) -> Function:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def propagation_keywords(options: dict[str, Any]) -> dict[str, Any]:
    """Those options as a method takes them: the files read, and a progress bar added."""
    wavelet = options["wavelet"] and formats.read(options["wavelet"])
    properties = {name: number_or_cube(options[name]) for name in _PROPERTIES if name in options}
    return options | properties | {"wavelet": wavelet, "progress": progress_bar()}
