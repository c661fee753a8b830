"""From records to a catalogue and a focus, by any of the methods."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.jobs.threads import Progress
from wavetools.location.earth import Bounds, Earth, Property
from wavetools.location.event_band import Passband, passband
from wavetools.location.events import Findings, catalog_of
from wavetools.location.maxima import mpsnr
from wavetools.location.methods import CONDITIONS, METHODS, MODES, ONSETS, OUTPUTS, require_suited
from wavetools.location.network import Network
from wavetools.signal.bands import Band

if TYPE_CHECKING:
    from wavetools.location.greens import Given

THRESHOLD = 7.0  # deviations, which noise reaches at none of 10¹⁰ trials
_DEPTH_THRESHOLD = 4.5  # for a few hundred


class Located(NamedTuple):
    """``catalog`` has columns with a row for each event, and ``cube`` is the output that was asked for."""

    catalog: dict[str, np.ndarray]
    cube: Cube


def locate(
    records: Cube | Stream,
    velocity: Property,
    *,
    vs: Property | None = None,
    density: Property | None = None,
    method: str | None = None,
    region: Bounds | None = None,
    degrees: bool = False,
    spacing: float | None = None,
    band: Band | None = None,
    freq: float | None = None,
    threshold: float | None = None,
    max_events: int | None = None,
    sta: float | Sequence[float] | None = None,
    lta: float | Sequence[float] | None = None,
    dt: float | None = None,
    onsets: str | None = None,
    free_surface: bool = False,
    mode: str | None = None,
    condition: str | None = None,
    damping: float | str | None = None,
    green: Cube | Stream | None = None,
    wavelet: Cube | None = None,
    min_distance: float | None = None,
    duration: float | None = None,
    refine: bool = True,
    scattered: bool = False,
    slowness: float | None = None,
    envelopes: bool = False,
    output: str = "focus",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Located:
    """Find the events in station records, with no picks and no origin times.

    A velocity is a number, a model, or a profile on the one axis z as from `read_profile`. ``region`` is
    ``[(x0, x1), (z0, z1)]``, with y between them in 3D. The keywords are the options of ``wt-locate``, which
    ``docs/location.md`` explains.
    """
    options = {name: value for name, value in locals().items() if name not in ("records", "velocity")}
    for name, known in (
        ("method", METHODS),
        ("output", OUTPUTS),
        ("condition", CONDITIONS),
        ("mode", MODES),
        ("onsets", ONSETS),
    ):
        require_among(name, options[name], known)
    network = Network(records, method != "depth")
    method = method or (
        "signature" if green is not None else "stack" if network.is_dated else "time-reversal"
    )
    require_suited(method, options)
    if method == "depth":
        from wavetools.location.depth import focal_depths

        network.load()
        passes = passband(network, band, freq)
        catalog, values, axes = focal_depths(
            network,
            passes,
            velocity,
            region,
            slowness or 0,
            envelopes,
            _DEPTH_THRESHOLD if threshold is None else threshold,
        )
        return Located(catalog, _cube(values, axes, records, passes, {"label": "Envelope"}))
    projection, given = records.attrs.get("projection"), None
    if green is not None:
        from wavetools.location.greens import Given

        given = Given(green, wavelet)
        region = given.region
    earth = Earth(
        velocity, vs, density, network.live_positions, _in_metres(region, projection) if degrees else region
    )
    if method == "stack" or vs is None:  # elastic waves show their side by their polarisation
        earth.warn_of_mirrors()
    if duration and duration > max(own.length for own in network.stretches) * network.dt:
        raise WavetoolsError(f"a source of {duration:g} s is longer than the records; give --duration in s")
    network.load()
    passes = passband(network, band, freq)
    options |= {
        "method": method,
        "threshold": THRESHOLD if threshold is None else threshold,
        "duration": duration or 4 * passes.period,
    }
    with threadpool_limits(1, "blas"):  # its matrices are small, and its threads would fight ours
        found = (
            _stacked(network, earth, passes, options)
            if method == "stack"
            else _focused(network, earth, passes, given, options)
        )
    catalog = catalog_of(found, network, earth, projection)
    if count := catalog["edge"].sum():
        warn(
            f"{count} of {len(found.events)} events are on the edge of the region, and may lie beyond it; "
            "widen --region"
        )
    if output in ("snapshot", "signature"):
        axes = list(found.axes if output == "signature" else found.grid.axes)
        if not found.events:
            warn(
                f"there is no event, so the {output} is zero; lower --threshold to see the best of the noise"
            )
        values = np.array(
            [getattr(event, output) for event in found.events] or [np.zeros([axis.size for axis in axes])]
        )
        found = replace(found, cube=values, axes=[Axis.regular("event", len(values), 1, 1), *axes])
    assert found.cube is not None
    attrs: dict[str, Any] = {"label": found.label, "method": method, **found.attrs}
    if output in ("focus", "snapshot", "field"):
        places = network.live_positions
        attrs |= {
            f"station_{name}": own[:: 1 + len(own) // 2000] for name, own in zip("xyz", places.T, strict=True)
        }
        attrs |= {"projection": projection} if projection else {}
    if output in ("focus", "snapshot"):
        attrs["mpsnr"] = mpsnr(found.cube.reshape(-1, *found.grid.shape)[0]).round(1)
    return Located(catalog, _cube(found.cube, found.axes, records, passes, attrs))


def _cube(
    values: np.ndarray, axes: Sequence[Axis], records: Cube | Stream, band: Passband, attrs: dict[str, Any]
) -> Cube:
    if axes[0].size == 1 and axes[0].name in ("fldr", "event"):
        values, axes = values[0], axes[1:]
    return Cube(
        values,
        axes,
        {},
        records.history,
        {**attrs, "band": band.corners[1:3].round(6), "freq": round(band.freq, 6)},
    )


def _in_metres(region: Bounds | None, projection: str | None) -> Bounds:
    from wavetools.geometry.projection import to_metres

    if not projection or not region or len(region) != 3:
        raise WavetoolsError(
            "--degrees needs stations that had latitudes, and a region; "
            "give --region WEST:EAST,SOUTH:NORTH,Z0:Z1"
        )
    x, y = np.transpose(
        [to_metres(projection, east, north) for east in np.linspace(*region[0], 3) for north in region[1]]
    )
    return [(x.min(), x.max()), (y.min(), y.max()), region[2]]


def _stacked(network: Network, earth: Earth, band: Passband, options: dict[str, Any]) -> Findings:
    from wavetools.location.onset_stack import Stack
    from wavetools.location.onsets import Onsets

    threads = options["threads"]
    onsets = Onsets(
        network,
        band,
        len(earth.speeds),
        options["sta"],
        options["lta"],
        options["dt"],
        options["onsets"],
        threads,
    )
    usual = min(earth.usual(speed) * own for speed, own in zip(earth.speeds, onsets.sta, strict=True)) / 2
    if earth.ndim == 2:  # a finer image costs little
        usual /= 3
    stack = Stack(
        network, earth, earth.grid(options["spacing"], usual, 300_000), onsets, options["threshold"], threads
    )
    return stack.scan(options["output"], options["max_events"], options["duration"], options["progress"])


def _focused(
    network: Network, earth: Earth, band: Passband, given: "Given | None", options: dict[str, Any]
) -> Findings:
    from wavetools.location.fitting import Fitter
    from wavetools.location.focusing import focus_events
    from wavetools.location.greens import Modelled, Table
    from wavetools.location.record_spectra import Spectra
    from wavetools.location.reversal import Reversal
    from wavetools.location.scatterers import Shots, by_migration, by_subspace
    from wavetools.location.signatures import Conditions
    from wavetools.location.subspace import Music, Steering
    from wavetools.location.times import tabled

    method, threads, spacing, damping, threshold = (
        options[name] for name in ("method", "threads", "spacing", "damping", "threshold")
    )
    spectra, most = Spectra(network, earth, band, given.end if given else None), options["max_events"] or 1
    mask = spectra.wavelength / 2 if options["min_distance"] is None else options["min_distance"]
    is_reversal, is_tuned = method in ("time-reversal", "deconvolution", "whitening"), damping == "auto"
    damping = (0.3 if method == "deconvolution" else 0.01) if damping is None or is_tuned else damping
    modelled = Modelled(earth, spectra, options["free_surface"], spacing if is_reversal else None, threads)
    focuser: Reversal | Conditions | Music
    greens: Modelled | Table = modelled
    if is_reversal:
        focuser = Reversal(earth, spectra, modelled, method, damping, options["mode"] or "both", mask)
    else:
        grid = (
            given.grid
            if given
            else earth.grid(spacing, spectra.wavelength / (5 if earth.ndim == 2 else 3), 40_000)
        )
        is_open = grid.away_from(spectra.places, mask)
        if method in ("music", "doa", "sat"):
            steering = Steering(
                spectra, tabled(earth, earth.velocity, spectra.places, threads), grid, is_open, threads
            )
            if options["scattered"] or method != "music":
                return by_subspace(Shots(network, earth, spectra, threads), steering, method, most, threshold)
            focuser = Music(steering)
        elif options["scattered"]:
            shots = Shots(network, earth, spectra, threads)
            is_open &= grid.away_from(shots.places, mask)
            return by_migration(
                shots,
                modelled,
                grid,
                damping if method == "backus-gilbert" else None,
                is_open,
                most,
                threshold,
            )
        else:
            table = Table(
                grid,
                given.blocks(spectra.positions, spectra.omega)
                if given
                else modelled.from_points(grid.points),
                spectra,
            )
            condition = options["condition"] or ("least-squares" if method == "signature" else "delta")
            focuser = Conditions(spectra, table, condition, damping, is_open, threads)
            greens = table if given else modelled
    fitter = Fitter(earth, spectra, focuser.grid, greens, modelled, options["duration"])
    return focus_events(
        network,
        spectra,
        focuser,
        fitter,
        options["refine"],
        is_tuned,
        most,
        threshold,
        options["output"],
        options["progress"],
    )
