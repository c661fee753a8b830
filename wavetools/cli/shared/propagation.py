"""The options of every program that runs the propagator."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import Decorator, option, require_company, together
from wavetools.cli.shared.streams import number_or_cube, optional_cube, progress_bar, threads_option

_PROPERTIES = {
    "vs": "S velocity in m/s, which makes the waves elastic; 0 is a fluid.",
    "density": "In kg/m3.  [default: 1000]",
    "epsilon": "Thomsen's epsilon, in 2D. Without --vs, the waves are pseudo-acoustic.",
    "delta": "Thomsen's delta.",
    "tilt": "Angle of the axis of symmetry from z towards x, in degrees.",
    "q": "Quality factor, nearly constant across the source's band.",
    "qs": "That of S waves.  [default: the same]",
}


def propagation_options(default_freq: str, attenuates: bool = False) -> Decorator:
    """The rock's properties, the source, the finite-difference scheme and ``--threads``."""
    properties = {name: text for name, text in _PROPERTIES.items() if attenuates or name[0] != "q"}
    return together(
        *(option(f"--{name}", "FILE|NUMBER", text) for name, text in properties.items()),
        *[
            option(
                "--q-freq",
                types.POSITIVE,
                "Where the velocities hold, in Hz.  [default: the source's dominant frequency]",
            )
        ]
        * attenuates,
        option(
            "--source",
            ("pressure", "dipole", "force", "moment"),
            "[default: pressure; force with --direction]",
        ),
        option(
            "--direction",
            types.word_or(("x", "y", "z"), "X,[Y,]Z", types.listed(types.number)),
            "Of a force or a dipole.  [default: z]",
        ),
        option("--moment", types.NUMBERS, "A moment tensor: xx,zz,xz in 2D, or xx,yy,zz,xy,xz,yz."),
        option(
            "--freq",
            types.POSITIVE,
            f"Peak frequency of the source's Ricker wavelet, in Hz.  [default: {default_freq}]",
        ),
        option("--wavelet", "FILE", "One trace, on its own time axis, as the source instead."),
        option("--free-surface", bool, "The top of the model reflects; otherwise it absorbs."),
        option("--order", types.COUNT, "Order of the stencil in space: 2, 4, ... 16.", 8),
        option(
            "--boundary",
            types.COUNT,
            "Cells in the absorbing layers, outside the model.  [default: 12; "
            "16 to 48 in solids and anisotropic rock]",
        ),
        option(
            "--edges",
            ("pml", "one-way-5", "one-way-15", "one-way-45", "reflecting"),
            "pml; or at --order 2, one-way-5, one-way-15, one-way-45 or reflecting.",
            "pml",
            metavar="KIND",
        ),
        option("--time-step", types.POSITIVE, "The simulation's own step, in s.  [default: the stable one]"),
        option(
            "--skip/--no-skip",
            bool,
            "Leave out the cells that no wave has reached, or that can no longer reach a receiver.",
            True,
        ),
        threads_option,
    )


def propagation_keywords(options: dict[str, Any]) -> dict[str, Any]:
    """Those options as a method takes them: the files read, and a progress bar added."""
    require_company({"tilt": "epsilon delta"})
    wavelet = optional_cube(options["wavelet"])
    properties = {name: number_or_cube(options[name]) for name in _PROPERTIES if name in options}
    return options | properties | {"wavelet": wavelet, "progress": progress_bar()}
