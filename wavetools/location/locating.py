"""Event detection and location: from records to a catalogue and a focus, by any of the methods."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.domains import BAND, NON_NEGATIVE, NUMBER, POSITIVE, WHOLE
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.jobs.threads import Progress
from wavetools.location.earth import Bounds, Earth, Property
from wavetools.location.event_band import Passband, passband
from wavetools.location.events import Findings, catalog_of
from wavetools.location.maxima import mpsnr
from wavetools.location.methods import (
    CONDITIONS,
    METHODS,
    MODES,
    ONSETS,
    OUTPUTS,
    Settings,
    check_combination,
)
from wavetools.location.network import Network
from wavetools.signal.bands import Band


class Located(NamedTuple):
    """The catalogue and the image that `locate` returns.

    Attributes
    ----------
    catalog
        Columns by name, with a row for each event.
    cube
        The output that was asked for.
    """

    catalog: dict[str, np.ndarray]
    cube: Cube


@checked(
    check_combination,
    method=METHODS,
    spacing=NON_NEGATIVE,
    band=BAND,
    freq=POSITIVE,
    threshold=NUMBER,
    max_events=WHOLE,
    sta=POSITIVE,
    lta=POSITIVE,
    dt=NON_NEGATIVE,
    onsets=ONSETS,
    mode=MODES,
    condition=CONDITIONS,
    damping=NON_NEGATIVE,
    min_distance=NON_NEGATIVE,
    duration=NON_NEGATIVE,
    slowness=NUMBER,
    output=OUTPUTS,
)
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
    """Detect and locate events without picks, by STA/LTA onset stacking, time reversal or MUSIC.

    After Drew et al. (2013), Lu (2008), Douma et al. (2013), Behura et al. (2013), Bazargani and Snieder
    (2013) and Berryman et al. (2002).

    Parameters
    ----------
    records
        ``(trace, t)``, of pressure or of one or three components of particle velocity, with ``gx``, ``gy``
        and ``gz`` in m. ``component``, ``azimuth`` and ``dip`` give the channels' directions, ``fldr``
        numbers the panels, and ``start`` dates them. Shots also need ``sx``, ``sy`` and ``sz``.
    velocity
        The P velocity in m/s: a number, a model ``(x, z)`` or ``(y, x, z)``, or a profile on the one axis z,
        as from `read_profile`.
    vs
        The S velocity in m/s, in any of the same forms, for ``"stack"`` and the three kinds of time reversal.
    density
        The density in kg/m3, for the methods that model waves.
    method
        How to locate. Default: stack for records with dates; else time-reversal.

        ``"stack"`` migrates STA/LTA onsets of P and S, and suits field data and continuous records.
        ``"time-reversal"`` back-propagates the records, and ``"deconvolution"`` and ``"whitening"`` first
        flatten their spectra. ``"signature"``, the default with ``green``, finds the source's waveform at
        every point. ``"backus-gilbert"`` has the weights that focus most tightly. ``"music"``, ``"doa"`` and
        ``"sat"`` are subspace methods. ``"depth"`` gives only the focal depth, from autocorrelations.
    region
        Where to search, in m; z is down. Default: the model; else about and below the stations.

        It is ``[(x0, x1), (z0, z1)]``, with y between them in 3D.
    degrees
        The region's x and y are longitude and latitude.
    spacing
        The spacing of the search grid, in m. Default: from the band.
    band
        The frequencies to use, in Hz. Default: where the records' transients stand out.

        It is ``(low, high)``, or four corners with the tapers.
    freq
        The events' dominant frequency, in Hz. Default: from the records.
    threshold
        The least score of an event, in standard deviations of the noise. Default: 7; depth 4.5.
    max_events
        The most events to find in one record. Default: 1; stack any number.
    sta
        For ``"stack"``: the short-term average (STA) of the onsets, in s. Make it as long as the model's
        errors in time. Default: 1.5 periods.

        It is one length, or one each for P and S, as is ``lta``.
    lta
        For ``"stack"``: the long-term average (LTA), in s. Default: 8 times ``sta``.
    dt
        For ``"stack"``: the step of the origin times, in s. Default: a sixth of ``sta``.
    onsets
        For ``"stack"``: ``"split"`` takes P from verticals and S from horizontals, and ``"all"`` takes both
        from every component. Default: split unless there are wells.
    free_surface
        The top of the model reflects; with no model, that is the highest station's level.
    mode
        For elastic time reversal: focus the pressure, the shear stress or both. Default: both.
    condition
        The imaging condition. For ``"signature"``: ``"least-squares"``, ``"correlation"``,
        ``"deconvolution"`` or ``"wavenumber-deconvolution"``. For ``"backus-gilbert"``: ``"delta"``,
        ``"diagonal"`` or ``"spread"``. Default: the first.
    damping
        The water level of the inverse, relative to the mean power. ``"auto"`` tries seven, for
        ``method="deconvolution"``. Default: 0.01; deconvolution 0.3.
    green
        The Green's functions, as shots from a grid of points: the output of wt-marchenko, say.

        They are ``(trace, t)``, with ``sx``, ``sy`` and ``sz`` at the points and a receiver at every station.
    wavelet
        The wavelet that is in ``green``, which is deconvolved.
    min_distance
        Ignore a focus this near a station, in m. Default: half a wavelength.
    duration
        The source's duration, in s. Default: 4 periods.
    refine
        Fit modelled waves to the records; or give the focus's own peak and width.
    scattered
        The records are shots without their direct waves: find scatterers. ``"doa"`` and ``"sat"`` imply it.
    slowness
        For ``"depth"``: the rays' horizontal slowness, in s/m. Default: 0.
    envelopes
        For ``"depth"``: stack envelopes, for echoes whose signs differ.
    output
        ``"focus"`` is the greatest value at each point, ``"snapshot"`` the image at each event's time,
        ``"field"`` the wavefield at all times, ``"signature"`` each event's waveform, and ``"score"`` the
        stack's peak against time.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.

    Returns
    -------
    catalog : dict of numpy.ndarray
        A row for each event: ``x``, ``y`` and ``z`` in m; ``time`` in s on the axis of the panel ``fldr``;
        their standard deviations ``x_error`` to ``time_error``; ``uncertainty``, the radius of 90% confidence
        in m; ``score``; ``edge``, which is 1 at the region's edge; and the count of ``stations``. Where they
        are known, it has ``latitude``, ``longitude``, ``utc``, and the moment tensor as ``mxx`` and so on.
        For ``"depth"``, ``z``, ``z_low``, ``z_high`` and the echo's ``lag`` replace the place and the time.
    cube : Cube
        The focus or the snapshot as ``(x, z)`` or ``(y, x, z)``; the field with ``t`` before those; the
        signature or the score as ``(t,)``; or for ``"depth"`` the envelope as ``(z,)``. Several panels or
        events add a first axis, ``fldr`` or ``event``.

    Examples
    --------
    A source at x = 400 m and z = 500 m goes off at 0.2 s, under a line of stations:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, x = wt.Axis.regular("t", 300, 0.004), np.arange(0.0, 1001, 50)
    >>> lag = t.values - 0.2 - np.hypot(x - 400, 500)[:, None] / 2000
    >>> pulses = np.cos(120 * lag) * np.exp(-((40 * lag) ** 2))
    >>> records = wt.Cube(pulses, [wt.Axis.regular("trace", 21), t], {"gx": x})
    >>> catalog, focus = wt.locate(records, 2000, method="stack", region=[(0, 1000), (200, 800)])
    >>> print(catalog["x"].round(-1), catalog["z"].round(-1), catalog["time"].round(2))
    [400.] [500.] [0.2]
    """
    network = Network(records, needs_positions=method != "depth")
    settings = Settings(
        method=method or _default_method(network, green),
        vs=vs,
        density=density,
        region=region,
        degrees=degrees,
        spacing=spacing,
        threshold=threshold,
        max_events=max_events,
        sta=sta,
        lta=lta,
        dt=dt,
        onsets=onsets,
        free_surface=free_surface,
        mode=mode,
        condition=condition,
        damping=damping,
        green=green,
        wavelet=wavelet,
        min_distance=min_distance,
        duration=duration,
        refine=refine,
        scattered=scattered,
        slowness=slowness,
        envelopes=envelopes,
        output=output,
        threads=threads,
        progress=progress,
    )
    check_combination(settings.as_options())
    find = _find_depths if method == "depth" else _find_hypocentres
    return find(records, network, velocity, band, freq, settings)


def _default_method(network: Network, green: Cube | Stream | None) -> str:
    if green is not None:
        return "signature"
    return "stack" if network.is_dated else "time-reversal"


def _find_depths(
    records: Cube | Stream,
    network: Network,
    velocity: Property,
    band: Band | None,
    freq: float | None,
    settings: Settings,
) -> Located:
    from wavetools.location.depth import focal_depths

    network.load()
    event_band = passband(network, band, freq)
    slowness = settings.slowness or 0
    catalog, values, axes = focal_depths(
        network, event_band, velocity, settings.region, slowness, settings.envelopes, settings.least_score
    )
    return Located(catalog, _cube(values, axes, records, event_band, {"label": "Envelope"}))


def _find_hypocentres(
    records: Cube | Stream,
    network: Network,
    velocity: Property,
    band: Band | None,
    freq: float | None,
    settings: Settings,
) -> Located:
    projection = records.attrs.get("projection")
    region, given = settings.region, None
    if settings.green is not None:
        from wavetools.location.greens import GivenGreens

        given = GivenGreens(settings.green, settings.wavelet)
        region = given.region
    if settings.degrees:
        region = _in_metres(region, projection)
    earth = Earth(velocity, settings.vs, settings.density, network.live_positions, region)
    if settings.method == "stack" or settings.vs is None:  # elastic waves show their side by polarisation
        earth.warn_of_mirrors()
    duration = settings.duration
    if duration and duration > max(stretch.length for stretch in network.stretches) * network.dt:
        raise WavetoolsError(f"a source of {duration:g} s is longer than the records; give --duration in s")
    network.load()
    event_band = passband(network, band, freq)
    with threadpool_limits(1, "blas"):  # its matrices are small, and its threads would fight ours
        if settings.method == "stack":
            from wavetools.location.onset_stack import locate_by_stack

            found = locate_by_stack(network, earth, event_band, settings)
        else:
            from wavetools.location.coherent import locate_coherently

            found = locate_coherently(network, earth, event_band, given, settings)
    catalog = catalog_of(found, network, earth, projection)
    if count := catalog["edge"].sum():
        warn(
            f"{count} of {len(found.events)} events are on the edge of the region, and may lie beyond it; "
            "widen --region"
        )
    if settings.output in ("snapshot", "signature"):
        found = _with_event_cube(found, settings.output)
    assert found.cube is not None
    attrs = _attributes(found, network, projection, settings)
    return Located(catalog, _cube(found.cube, found.axes, records, event_band, attrs))


def _with_event_cube(found: Findings, output: str) -> Findings:
    """The findings with the events' snapshots or signatures as their cube."""
    axes = list(found.axes if output == "signature" else found.grid.axes)
    if found.events:
        values = np.array([getattr(event, output) for event in found.events])
    else:
        warn(f"there is no event, so the {output} is zero; lower --threshold to see the best of the noise")
        values = np.zeros([1, *(axis.size for axis in axes)])
    return replace(found, cube=values, axes=[Axis.regular("event", len(values), 1, 1), *axes])


def _attributes(
    found: Findings, network: Network, projection: str | None, settings: Settings
) -> dict[str, Any]:
    """The output's attributes. An image has its stations, for a plot to show."""
    attrs: dict[str, Any] = {"label": found.label, "method": settings.method, **found.attrs}
    if settings.output in ("focus", "snapshot", "field"):
        stations = network.live_positions
        stations = stations[:: 1 + len(stations) // 2000]
        attrs |= {f"station_{name}": stations[:, n] for n, name in enumerate("xyz")}
        if projection:
            attrs["projection"] = projection
    if settings.output in ("focus", "snapshot") and found.cube is not None:
        attrs["mpsnr"] = mpsnr(found.cube.reshape(-1, *found.grid.shape)[0]).round(1)
    return attrs


def _cube(
    values: np.ndarray, axes: Sequence[Axis], records: Cube | Stream, band: Passband, attrs: dict[str, Any]
) -> Cube:
    if axes[0].size == 1 and axes[0].name in ("fldr", "event"):
        values, axes = values[0], axes[1:]
    attrs = {**attrs, "band": band.corners[1:3].round(6), "freq": round(band.freq, 6)}
    return Cube(values, axes, {}, records.history, attrs)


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
