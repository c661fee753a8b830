"""The options of every program that runs the propagator."""

from typing import Any

from wavetools.cli.shared import types
from wavetools.cli.shared.options import Decorator, option, option_from, options_from, together
from wavetools.cli.shared.streams import number_or_cube, optional_cube, progress_bar, threads_option
from wavetools.waves.fd.scheme import EDGES
from wavetools.waves.modelling import model_shots

_LOSSLESS = ("vs", "density", "epsilon", "delta", "tilt")
_PROPERTIES = (*_LOSSLESS, "q", "qs")


def propagation_options(default_freq: str, attenuates: bool = False) -> Decorator:
    """The rock's properties, the source, the finite-difference scheme and ``--threads``.

    Their help is that of `model_shots`, whose keywords migration shares.
    """
    names = _PROPERTIES if attenuates else _LOSSLESS
    rock = [option_from(model_shots, name, "FILE|NUMBER") for name in names]
    if attenuates:
        rock.append(option_from(model_shots, "q_freq", types.POSITIVE))
    direction = types.word_or(("x", "y", "z"), "X,[Y,]Z", types.listed(types.number))
    return together(
        *rock,
        option_from(model_shots, "source"),
        option_from(model_shots, "direction", direction),
        option_from(model_shots, "moment"),
        option(
            "--freq",
            types.POSITIVE,
            f"The peak frequency of the source's Ricker wavelet, in Hz.  [default: {default_freq}]",
        ),
        option_from(model_shots, "wavelet", "FILE"),
        options_from(model_shots, "free_surface order boundary"),
        option_from(model_shots, "edges", EDGES, metavar="KIND"),
        options_from(model_shots, "time_step skip"),
        threads_option,
    )


def propagation_keywords(options: dict[str, Any]) -> dict[str, Any]:
    """The keywords for `propagation_options`: with their files read, and a progress bar added."""
    wavelet = optional_cube(options["wavelet"])
    properties = {name: number_or_cube(options[name]) for name in _PROPERTIES if name in options}
    return options | properties | {"wavelet": wavelet, "progress": progress_bar()}
