"""Wavefield decomposition: up/down separation (PZ summation), and the separation of P and S."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wavetools.core.checker import Options, checked
from wavetools.core.domains import NON_NEGATIVE, NUMBER, POSITIVE, SPEED
from wavetools.cube import Cube, Stream, Traces, same_kind
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.channels import CODES, PLACES
from wavetools.geometry.spreads import gather_headers
from wavetools.redatuming.multicomponent import Sensors
from wavetools.redatuming.plane_waves import Rock, Splitting
from wavetools.redatuming.wave_splitters import Splitter

METHODS = ("f-k", "finite-element")
PARTS = ("up", "down", "both")


def _property(value: Cube | float, depth: float, name: str) -> Callable[[np.ndarray], np.ndarray]:
    """A rock property as a function of x and y, from a number, a map, or a model at this depth."""
    if not isinstance(value, Cube):
        if not value > 0:
            raise WavetoolsError(f"{name} is not positive; correct it")
        return lambda places: np.full(len(places), float(value))
    from scipy.ndimage import map_coordinates

    if not {axis.name for axis in value.axes} <= set("xyz") or not (value.data > 0).all():
        raise WavetoolsError(f"{name} is not a positive cube on axes among y, x and z; give one, or a number")

    def at(places: np.ndarray) -> np.ndarray:
        coordinates = {"x": places[:, 0], "y": places[:, 1], "z": np.full(len(places), depth)}
        cells = [(coordinates[axis.name] - axis.start) / axis.step for axis in value.axes]
        return map_coordinates(value.data.astype(float), cells, order=1, mode="nearest")

    return at


def _check_options(options: Options) -> None:
    options.needs("receiver_depth", "vs")
    if options.has("vs"):
        options.refuse("vz", "--vs")
    if method := options["method"]:  # otherwise the layout decides, and either may apply
        options.refuse("damping" if method == "f-k" else "max_angle", f"--method {method}")
    if not 0 < options["max_angle"] < 90:
        raise WavetoolsError("--max-angle is from the vertical; give one under 90")


@checked(
    _check_options,
    velocity=SPEED,
    vs=SPEED,
    part=PARTS,
    method=METHODS,
    slowness=NUMBER,
    receiver_depth=NON_NEGATIVE,
    max_angle=POSITIVE,
    damping=NON_NEGATIVE,
)
def decompose(
    records: Traces,
    velocity: Cube | float,
    *,
    vz: Cube | Stream | None = None,
    vs: float | None = None,
    density: Cube | float = 1000.0,
    part: str = "both",
    flux: bool = False,
    method: str | None = None,
    slowness: float | None = None,
    receiver_depth: float = 0.0,
    max_angle: float = 85.0,
    damping: float = 0.05,
    threads: int | None = None,
) -> Traces:
    """Decompose a wavefield into up- and downgoing waves (PZ summation), and into P and S.

    After Wapenaar (1998), Nakata and Snieder (2013) and Almagro Vidal (2017).

    Parameters
    ----------
    records
        ``(trace, t)``, in Pa and m/s, on a fixed spread at one level that ``gx``, ``gy`` and ``gz`` place.
        The header ``component`` names them: p and vz (or Z, up); with ``vs``, vx, vy and vz (E, N, Z; R, Z).
    velocity
        The P velocity at the receivers, in m/s.

        A number, a map, or a model, which is read at the receivers' depth.
    vz
        The vertical particle velocity, if it is not in the input.
    vs
        The S velocity, in m/s. Geophones at a free surface, or with a hydrophone on the sea floor, then give
        P and S.
    density
        The density at the receivers, in kg/m3.

        A number, a map or a model.
    part
        The waves to give: upgoing, downgoing, or both.
    flux
        Flux normalisation: scale the waves to their power, not their pressure or velocity.
    method
        ``"f-k"`` splits plane waves. ``"finite-element"`` splits sound on scattered receivers, or in rock
        that varies sideways. Default: f-k for a line or a grid in uniform rock.
    slowness
        Take every wave to have this horizontal slowness along the line, in s/m, as for one station.
    receiver_depth
        With ``vs``: the geophones' depth below the free surface, in m. The waves are those at the surface.
    max_angle
        For ``"f-k"``: waves further from the vertical than this, in degrees, are not wholly split.
    damping
        For ``"finite-element"``: the damping of grazing waves. Half of it leaks into the other direction.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        ``(trace, t)``: for each source its upgoing and then its downgoing waves, named in the header
        ``part``. Pressure and vertical velocity give pressures in Pa, whose ``component`` is ``p``. With
        ``vs``, geophones give ``P``, ``S`` and perhaps ``SH``, as particle velocities in m/s.

    Examples
    --------
    A pulse of 2 Pa rises through water at 0.2 s, and its ghost comes down at 0.3 s:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 128, 0.004)
    >>> rising, ghost = (2 * np.exp(-((t.values - time) / 0.01) ** 2) for time in (0.2, 0.3))
    >>> samples = np.array([rising - ghost, (-rising - ghost) / (1000 * 1500)])
    >>> records = wt.Cube(samples, [wt.Axis.regular("trace", 2), t], {"component": np.array(["p", "vz"])})
    >>> waves = wt.decompose(records, 1500, slowness=0)
    >>> for part, trace in zip(waves.header("part"), waves.data):
    ...     peak = np.abs(trace).argmax()
    ...     print(f"{part}: {trace[peak]:.1f} Pa at {t.values[peak]:.1f} s")
    up: 2.0 Pa at 0.2 s
    down: -2.0 Pa at 0.3 s
    """
    sensors = Sensors(records, vz, is_elastic=vs is not None)
    places, depth = sensors.positions[:, :2], float(sensors.positions[:, 2].mean())
    velocity_at = _property(velocity, depth, "the velocity")
    density_at = _property(density, depth, "the density")
    velocities, densities = velocity_at(places), density_at(places)
    rock = Rock(float(velocities.mean()), vs or 0.0, float(densities.mean()))
    if not rock.vs < rock.vp:
        raise WavetoolsError("Vs is not under the P velocity; check --vs and --velocity")
    slowness = _checked_slowness(slowness, rock, len(places))
    is_uniform = all(np.ptp(values) / values.mean() < 0.01 for values in (velocities, densities))
    is_fk = _choose_method(method, sensors, is_uniform, bool(vs), slowness) == "f-k"
    parts = ["up", "down"] if part == "both" else [part]
    splitter = Splitter(sensors, parts, is_acoustic=vs is None, is_fk=is_fk)

    def blocks() -> Iterator[np.ndarray]:
        if is_fk:
            yield from splitter.by_wavenumber(
                Splitting(rock, flux, max_angle, receiver_depth), slowness, threads
            )
        else:
            yield from splitter.by_modes(velocity_at, density_at, damping, flux, threads)
        splitter.warn_of_faults(rock.vp * rock.density)

    spread = sensors.spread
    sources = spread.source_headers() or {"fldr": np.arange(1, len(spread.table) + 1)}
    axes, headers = gather_headers(sources, _wave_headers(sensors, parts), spread.time)
    return same_kind(records, Stream(blocks(), axes, headers, records.history, {"label": "Amplitude"}))


def _checked_slowness(slowness: float | None, rock: Rock, receivers: int) -> float | None:
    """The one slowness that all the waves are taken to have, if any."""
    if slowness is not None and abs(slowness) * (rock.vs or rock.vp) >= 1:
        raise WavetoolsError(f"no wave there has a slowness of {slowness:g}; give it in s/m")
    if slowness is None and receivers < 3:
        warn(
            "so few receivers cannot tell directions apart, so the waves are taken to be vertical; "
            "give --slowness"
        )
        return 0.0
    return slowness


def _choose_method(
    method: str | None, sensors: Sensors, is_uniform: bool, is_elastic: bool, slowness: float | None
) -> str:
    """The method that was named, if it suits the array; or by default f-k wherever it holds."""
    needs_fk = is_elastic or slowness is not None
    is_scattered = sensors.is_areal and sensors.grid is None
    if method is None:
        method = "f-k" if needs_fk or (is_uniform and not is_scattered) else "finite-element"
    if method == "finite-element" and needs_fk:
        raise WavetoolsError("finite elements split only sound, at all slownesses; leave out --method")
    if method == "f-k" and is_scattered and slowness is None:
        raise WavetoolsError(
            "f-k needs an areal array to be a full grid along x and y; "
            "give sound to finite elements, or give --slowness"
        )
    return method


def _wave_headers(sensors: Sensors, parts: list[str]) -> dict[str, Any]:
    """The headers within a source's gather, which runs by part, then by wave, then by receiver."""
    channels, waves, receivers = (
        sensors.spread.channel_headers("g"),
        sensors.wave_names(),
        len(sensors.positions),
    )
    headers = {
        name: np.tile(channels[name][sensors.channels], len(parts) * len(waves))
        for name in (*CODES, *PLACES)
        if name in channels
    }
    headers["component"] = np.tile(np.repeat(waves, receivers), len(parts))
    headers["part"] = np.repeat(parts, len(waves) * receivers)
    return headers
