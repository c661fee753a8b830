"""Split records into up- and downgoing waves, and into P and S."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, Traces, same_kind
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.channels import CODES, PLACES
from wavetools.geometry.components import component_axis
from wavetools.geometry.spacing import is_areal, regular_cells
from wavetools.geometry.spreads import (
    Spread,
    describe_point,
    gather_headers,
    match_places,
    match_sources,
    require_same_receivers,
)
from wavetools.jobs.blocks import map_in_order
from wavetools.redatuming.plane_waves import Rock, Splitting, split_on_grid
from wavetools.signal.edges import fast_size

_DECAY = 1.5  # the records fade by e to this power, and are restored
METHODS = ("f-k", "finite-element")
PARTS = ("up", "down", "both")


class Sensors:
    """Each source's pressure and particle velocities, at the receivers that have them all."""

    def __init__(self, records: Cube | Stream, vz: Cube | Stream | None, is_elastic: bool) -> None:
        self.spread = Spread(records)
        self._other = None if vz is None else Spread(vz, "the file of vz")
        names, signs = zip(*map(component_axis, self.spread.components), strict=True)
        kinds = np.array(names)
        if self._other is not None:
            match_sources(self.spread, self._other)
            if set(kinds) != {"p"} or len(set(self._other.components)) > 1:
                raise WavetoolsError("with --vz, each file has one component; choose them with wt-window")
            self._columns = require_same_receivers(self.spread, self._other, by_component=False)
            sign = -1 if component_axis(self._other.components[0]) == ("z", -1) else 1
            kinds, signs = np.r_[kinds, ["z"] * len(kinds)], (*signs, *[sign] * len(signs))
        everywhere = np.tile(self.spread.positions, (1 if vz is None else 2, 1))
        if "z" not in kinds or not set(kinds) & (set("xyr") if is_elastic else {"p"}):
            needs = "vertical and horizontal velocity" if is_elastic else "pressure and vertical velocity"
            other = "leave out --vs for sound" if is_elastic else "give --vz, or --vs for geophones alone"
            raise WavetoolsError(
                f"the split needs {needs}; name them in the header component (p, vx, vy, vz; E, N, Z; R), "
                f"or {other}"
            )
        self.channels = np.flatnonzero(kinds == "z") if vz is None else np.flatnonzero(kinds == "p")
        self.positions, self._signs = everywhere[self.channels], np.array(signs, np.float32)[:, None]
        self._rows = {}
        for kind in (name for name in ("pxyrz" if is_elastic else "pz") if name in kinds):
            own = np.flatnonzero(kinds == kind)
            if ((rows := match_places(self.positions, everywhere[own])) < 0).any() or len(own) > len(rows):
                odd = (
                    self.positions[rows.argmin()]
                    if (rows < 0).any()
                    else everywhere[np.setdiff1d(own, own[rows])[0]]
                )
                raise WavetoolsError(
                    f"the receiver at {describe_point(odd, 'g')} lacks a component that others have; "
                    "give every receiver them all"
                )
            self._rows[kind] = own[rows]
        centred = self.positions[:, :2] - self.positions[:, :2].mean(axis=0)
        self.is_areal = is_areal(self.positions * [1, 1, 0])
        direction = np.linalg.svd(np.vstack([centred, [1e-9, 0]]), full_matrices=False)[2][0]
        self.direction = direction * np.sign(direction[np.abs(direction).argmax()])
        self.along = centred @ self.direction
        if np.ptp(self.positions[:, 2]) > 0.2 * np.ptp(centred, axis=0).max() > 0 or (
            len(centred) > 1 and not centred.any()
        ):
            raise WavetoolsError(
                "the receivers are not on one level; in a well, split the waves with wt-filter --fk-direction"
            )

    def gathers(self) -> Iterator[dict[str, np.ndarray]]:
        """Along a line, x is the motion along it and y that across."""
        blocks = (gather for _, block in self.spread.blocks() for gather in block)
        if self._other is not None:
            others = (gather[self._columns] for _, block in self._other.blocks() for gather in block)
            blocks = (np.concatenate(pair) for pair in zip(blocks, others, strict=True))
        for gather in blocks:
            fields = {kind: gather[rows] * self._signs[rows] for kind, rows in self._rows.items()}
            if "r" in fields:
                fields["x"] = fields.pop("r")
            elif not self.is_areal and {"x", "y"} <= set(fields):
                east, north = self.direction.astype(np.float32)
                x = fields["x"]
                y = fields["y"]
                fields["x"], fields["y"] = east * x + north * y, east * y - north * x
            elif "x" not in fields and "y" in fields:
                fields["x"] = fields.pop("y")
            yield fields

    def names(self) -> list[str]:
        """Of the waves that they give."""
        return (
            ["p"]
            if set(self._rows) == {"p", "z"}
            else ["P", "S", "SH"][: 3 if {"x", "y"} <= set(self._rows) else 2]
        )


def _property(value: Cube | float, depth: float, name: str) -> Callable[[np.ndarray], np.ndarray]:
    """A number; a map; or a model, at the receivers' depth."""
    if not isinstance(value, Cube):
        if not value > 0:
            raise WavetoolsError(f"{name} is not positive; correct it")
        return lambda places: np.full(len(places), float(value))
    from scipy.ndimage import map_coordinates

    if not {axis.name for axis in value.axes} <= set("xyz") or not (value.data > 0).all():
        raise WavetoolsError(f"{name} is not a positive cube on axes among y, x and z; give one, or a number")

    def at(places: np.ndarray) -> np.ndarray:
        own = {"x": places[:, 0], "y": places[:, 1], "z": np.full(len(places), depth)}
        return map_coordinates(
            value.data.astype(float),
            [(own[a.name] - a.start) / a.step for a in value.axes],
            order=1,
            mode="nearest",
        )

    return at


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
    """Each source's upgoing and downgoing waves, named in the header ``part``.

    Pressure and vertical velocity give pressures, whose ``component`` is ``p``. With ``vs``, geophones give
    the components ``P``, ``S`` and perhaps ``SH``. The keywords are the options of ``wt-decomp``, which
    ``docs/redatuming.md`` explains.
    """
    require_among("method", method, METHODS)
    require_among("part", part, PARTS)
    sensors = Sensors(records, vz, vs is not None)
    spread, places, level = sensors.spread, sensors.positions[:, :2], float(sensors.positions[:, 2].mean())
    speed = _property(velocity, level, "the velocity")
    weight = _property(density, level, "the density")
    rock = Rock(float(speed(places).mean()), vs or 0.0, float(weight(places).mean()))
    if not 0 < max_angle < 90:
        raise WavetoolsError("--max-angle is from the vertical; give one under 90")
    if not rock.vs < rock.vp:
        raise WavetoolsError("Vs is not under the P velocity; check --vs and --velocity")
    if receiver_depth and vs is None:
        raise WavetoolsError("--receiver-depth is for geophones; add --vs")
    if slowness is not None and abs(slowness) * (rock.vs or rock.vp) >= 1:
        raise WavetoolsError(f"no wave there has a slowness of {slowness:g}; give it in s/m")
    is_uniform = max(np.ptp(own(places)) / own(places).mean() for own in (speed, weight)) < 0.01
    grids = [
        regular_cells(column)
        for column in (places.T[::-1] if sensors.is_areal else (0 * sensors.along, sensors.along))
    ]
    is_regular = None not in grids and np.prod([own[1].max() + 1 for own in grids if own]) == len(places)
    if slowness is None and len(places) < 3:
        slowness = 0.0
        warn(
            "so few receivers cannot tell directions apart, so the waves are taken to be vertical; "
            "give --slowness"
        )
    method = method or (
        "f-k"
        if ((is_regular or not sensors.is_areal) and is_uniform) or vs or slowness is not None
        else "finite-element"
    )
    if method == "finite-element" and (vs or slowness is not None):
        raise WavetoolsError("finite elements split only sound, at all slownesses; leave out --method")
    if method == "f-k" and sensors.is_areal and not is_regular and slowness is None:
        raise WavetoolsError(
            "f-k needs an areal array to be a full grid along x and y; "
            "give sound to finite elements, or give --slowness"
        )
    length, size = spread.time.size, fast_size(spread.time.size * 5 // 4 + 16)
    omega, names = 2 * np.pi * np.fft.rfftfreq(size, spread.dt), sensors.names()
    ways = [n for n, way in ((1, "up"), (0, "down")) if part in (way, "both")]
    splitting = Splitting(rock, flux, max_angle, receiver_depth)
    decay = _DECAY / length if method == "f-k" else 0.0  # in each sample
    fading = np.exp(-decay * np.arange(length)).astype(np.float32)
    dead = np.zeros(1, int)

    sizes_of: list[list[float]] = []  # each gather's pressure and velocity

    def spectra(fields: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """With dead receivers bridged, so that they spoil no neighbour; and which those are."""
        own = {kind: np.fft.rfft(values * fading, size, norm="ortho") for kind, values in fields.items()}
        is_dead = np.zeros(len(places), bool)
        if vs is None:
            sizes_of.append([np.abs(fields[kind]).sum(dtype=float) for kind in "pz"])
        for kind, values in own.items():
            if 0 < (is_silent := np.count_nonzero(values, axis=1) == 0).mean() < 0.6:
                own[kind] = _bridged(values, is_silent, sensors)
                sizes = np.linalg.norm(own[kind].astype(complex), axis=1)
                is_dead |= is_silent & (sizes > 0.05 * np.median(sizes))  # or else it lies on a node
        return own, is_dead

    def traces(waves: dict[str, np.ndarray], is_dead: np.ndarray) -> np.ndarray:
        result = (
            np.fft.irfft(
                np.array([waves[name][way] for way in ways for name in names], np.complex64), norm="ortho"
            )[..., :length]
            / fading
        )
        result[:, is_dead] = 0
        return result.reshape(-1, length)

    def by_wavenumber(fields: dict[str, np.ndarray]) -> tuple[np.ndarray, int]:
        own, is_dead = spectra(fields)
        there, back, steps = _gridding(sensors, grids if is_regular else None, slowness)
        waves = split_on_grid(
            splitting,
            {kind: there(values) for kind, values in own.items()},
            steps,
            omega - 1j * decay / spread.dt,
            slowness,
        )
        return traces(
            {name: np.array([back(each) for each in pair]) for name, pair in waves.items()}, is_dead
        ), is_dead.sum()

    def by_modes() -> Iterator[tuple[np.ndarray, int]]:
        """All the sources are held, since a frequency's modes may cost more than its waves."""
        from wavetools.redatuming.finite_elements import Modes

        require_memory(
            24 * len(spread.table) * len(places) * len(omega),
            "finite elements on these records",
            "give fewer shots",
        )
        modes = Modes(places, speed, weight, damping)
        own, flags = zip(*map(spectra, sensors.gathers()), strict=True)
        p: np.ndarray = np.array([each["p"] for each in own]).T
        moved = np.array([each["z"] for each in own]).T
        power = np.square(np.abs(p), dtype=float).sum(axis=(1, 2))
        waves = np.zeros((len(omega), 2, *p.shape[1:]), np.complex64)
        heard = np.flatnonzero((power > 1e-10 * power.max()) & (omega > 0))
        for number, pair in zip(
            heard,
            map_in_order(
                lambda n: modes.split(p[n], moved[n], omega[n], flux), heard, threads, matrices=True
            ),
            strict=True,
        ):
            waves[number] = pair
        for source, is_dead in enumerate(flags):
            yield traces({"p": np.moveaxis(waves[..., source], 0, -1)}, is_dead), is_dead.sum()

    def blocks() -> Iterator[np.ndarray]:
        for block, count in (
            map_in_order(by_wavenumber, sensors.gathers(), threads) if method == "f-k" else by_modes()
        ):
            dead[0] += count
            yield block
        if (
            sizes_of
            and (sums := np.sum(sizes_of, axis=0) * [1, rock.vp * rock.density]).max() > 200 * sums.min()
        ):
            warn(
                f"pressure is {sums[0] / max(sums[1], 1e-300):.2g} times the impedance times vz, where "
                "waves give "
                "about 1; check that both, and the velocity and density, are in SI units"
            )
        if dead[0]:
            warn(
                f"{dead[0]} records lack a live component, and their results are zero; check those receivers"
            )

    channels = spread.channel_headers("g")
    inner: dict[str, Any] = {
        name: np.tile(channels[name][sensors.channels], len(ways) * len(names))
        for name in (*CODES, *PLACES)
        if name in channels
    }
    inner["component"] = np.tile(np.repeat(names, len(places)), len(ways))
    inner["part"] = np.repeat([("down", "up")[way] for way in ways], len(names) * len(places))
    time: Axis = spread.time
    outer = spread.source_headers() or {"fldr": np.arange(1, len(spread.table) + 1)}
    return same_kind(
        records,
        Stream(blocks(), *gather_headers(outer, inner, time), records.history, {"label": "Amplitude"}),
    )


def _bridged(spectra: np.ndarray, is_dead: np.ndarray, sensors: Sensors) -> np.ndarray:
    from scipy.interpolate import CloughTocher2DInterpolator, CubicSpline

    live, spectra = np.flatnonzero(~is_dead), spectra.copy()
    if sensors.is_areal:
        spectra[is_dead] = CloughTocher2DInterpolator(sensors.positions[live, :2], spectra[live], 0)(
            sensors.positions[is_dead, :2]
        )
    elif len(live := live[np.argsort(sensors.along[live])]) > 1:
        spectra[is_dead] = CubicSpline(sensors.along[live], spectra[live])(
            sensors.along[is_dead].clip(*sensors.along[live[[0, -1]]])
        )
    return spectra


def _gridding(
    sensors: Sensors, grids: list[Any] | None, slowness: float | None
) -> tuple[Any, Any, tuple[float, float]]:
    """Functions from the receivers to a grid and back, and its steps. An uneven line goes by splines."""
    if slowness is not None:
        return (lambda values: values[None]), (lambda values: values[0]), (1.0, 1.0)
    if grids is not None:
        (step_y, rows), (step_x, columns) = grids
        order = np.lexsort((columns, rows))
        shape = (rows.max() + 1, columns.max() + 1, -1)
        return (
            (lambda values: values[order].reshape(shape)),
            (lambda values: values[rows, columns]),
            (step_y, step_x),
        )
    from scipy.interpolate import make_interp_spline

    order, along = np.argsort(sensors.along), sensors.along
    even = np.linspace(along.min(), along.max(), 2 * len(along) - 1)
    degree = 5 if len(along) > 8 else 2
    if np.diff(along[order]).min() < 1e-3:
        raise WavetoolsError("two receivers are at the same place along the line; keep one")
    return (
        lambda values: make_interp_spline(along[order], values[order], degree)(even)[None],
        lambda values: make_interp_spline(even, values[0], degree)(along),
        (1.0, even[1] - even[0]),
    )
