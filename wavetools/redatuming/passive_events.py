"""Gaussian-beam migration of single passive events (Almagro Vidal, 2017, chapters 4 and 5).

One event's correlation gather is right only along the ray that leaves each virtual source as the event's own
downgoing wave does. So the source's side is a beam along that ray. The gather has rank one, ``up(A)
down(x0)*``, so the upgoing field is extrapolated once, and each beam is weighted by the downgoing field at
its start.
"""

import numpy as np

from wavetools.core.checker import Options, checked
from wavetools.core.domains import BAND, COUNT, POSITIVE, or_zero
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.spreads import Spread
from wavetools.jobs.threads import Progress
from wavetools.redatuming.directions import one_way
from wavetools.redatuming.event_gathers import Correlator, gated_events
from wavetools.signal import bands
from wavetools.signal.bands import checked_band
from wavetools.signal.edges import fast_size

METHODS = ("beam", "multi-beam", "one-way")
FORMS = ("full-field", "ballistic")
STATES = ("monitor", "base", "difference")
OUTPUTS = ("image", "gathers", "directions")


def _check_options(options: Options) -> None:
    options.needs("damping", "deconvolve")
    options.only_for("method", {"beam_width": ("beam", "multi-beam")})
    if not options.has("base") and options["state"] not in (None, "monitor"):
        raise WavetoolsError(f"the {options['state']} needs the earlier survey's response; give --base")


@checked(
    _check_options,
    method=METHODS,
    form=FORMS,
    damping=or_zero(POSITIVE),
    beam_width=POSITIVE,
    every=COUNT,
    gate=or_zero(POSITIVE),
    band=BAND,
    state=STATES,
    output=OUTPUTS,
)
def migrate_events(
    up: Cube | Stream,
    velocity: Cube | None,
    incident: Cube | Stream | None = None,
    *,
    method: str = "beam",
    form: str = "full-field",
    deconvolve: bool = False,
    damping: float = 0.01,
    illumination: bool = False,
    beam_width: float | None = None,
    every: int = 1,
    gate: float | None = None,
    band: bands.Band | None = None,
    base: Cube | Stream | None = None,
    state: str | None = None,
    output: str = "image",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Cube:
    """Image with single passive events under a line, by Gaussian-beam migration; also in time-lapse.

    The events' places need not be known. Each illuminates only some of the reflectors, and their images are
    added with equal weights. After Almagro Vidal (2017).

    Parameters
    ----------
    up
        The upgoing wavefield of one or more events (``fldr``), ``(trace, t)``: one component, on a line along
        x that ``gx`` and ``gz`` place, in m.
    velocity
        A smooth 2D velocity model, in m/s.

        It is ``(x, z)``, and holds the receivers. With ``output="gathers"`` it may be None.
    incident
        The downgoing wavefield. Default: minus the input, as at a free surface.
    method
        The source wavefield: a Gaussian beam along the event's ray; one along each strong ray, for events
        that overlap; or one-way extrapolation in all directions.
    form
        ``"ballistic"`` uses only the direct wave of the downgoing field.
    deconvolve
        Divide out the event's spectrum.
    damping
        For ``deconvolve``: the water level, as a fraction of the event's peak power.
    illumination
        Compensate for illumination: divide the image by the source wavefield's energy.
    beam_width
        The standard deviation of a beam at its start, in m. Default: a wavelength.
    every
        Take every so many receivers for virtual sources.
    gate
        How long the direct wave lasts after its peak, in s. Default: the dominant period.
    band
        Keep these frequencies, in Hz, as wt-filter does.

        Two corners, or four.
    base
        Time-lapse: the earlier survey's response, as from wt-mdd. It has the free surface's multiples only
        for ``form="ballistic"``.
    state
        The time-lapse state to image. ``"base"`` is the earlier survey as the event would have illuminated
        it. Default: difference, with ``base``.
    output
        The image, the virtual-source gathers, or the slant stack at each virtual source.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.

    Returns
    -------
    Cube
        The depth image, ``(x, z)`` on the model's grid, in relative amplitudes. ``"gathers"`` gives ``(trace,
        t)``, with a gather for each ``event`` and virtual source (``sx``). ``"directions"`` gives ``(trace,
        angle)``, in degrees, with each virtual source's best angle in the header ``take_off``.

    Examples
    --------
    A plane wave rises at 2000 m/s, and its echo from the surface is back 0.3 s later, from a depth of 300 m:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, x, z = wt.Axis.regular("t", 100, 0.008), wt.Axis.regular("x", 41, 20), wt.Axis.regular("z", 26, 20)
    >>> direct, echo = (np.sinc(30 * (t.values - time)) ** 3 for time in (0.2, 0.5))
    >>> samples = np.tile(direct - 0.3 * echo, (41, 1))
    >>> event = wt.Cube(samples, [wt.Axis.regular("trace", 41), t], {"gx": x.values})
    >>> model = wt.Cube(np.full((41, 26), 2000.0), [x, z])
    >>> image = wt.migrate_events(event, model, form="ballistic", band=(8, 30), every=4)
    >>> print(f"{z.values[image.data[20].argmax()]:.0f}")
    300
    """
    line = _checked_line(up, least_receivers=1 if output == "gathers" else 5)
    state = state or ("monitor" if base is None else "difference")
    events = gated_events(line, incident, base, state, form, gate)
    receivers, size = len(line.positions), fast_size(2 * line.time.size)
    first_source = (receivers - 1) % every // 2  # so that the virtual sources are centred on the line
    passband = bands.trapezoid(np.fft.rfftfreq(size, line.dt), checked_band(band, line.dt))
    water_level = damping if deconvolve else None
    correlator = Correlator(line, np.arange(first_source, receivers, every), size, passband, water_level)
    if output == "gathers":
        return correlator.gathers(events, up.history)
    if velocity is None:
        raise WavetoolsError("the beams need a model; give --velocity")
    from wavetools.redatuming.event_imaging import EventImager

    imager = EventImager(correlator, velocity, beam_width, threads)
    if output == "directions":
        return imager.directions(events, up.history)
    image = np.zeros(imager.model.shape)
    for number, event in enumerate(events):
        if not (event.down.any() and event.monitor.any()):
            warn(f"{line.describe(number)} is silent after its direct wave, and is left out; check it")
            continue
        image += imager.image(event, method, illumination)
        if progress:
            progress((number + 1) / len(line.table))
    return Cube(image, imager.model.axes, {}, up.history, {"label": "Amplitude"})


def _checked_line(up: Cube | Stream, least_receivers: int) -> Spread:
    line = Spread(one_way(up, "up", "the input"))
    is_along_x = np.ptp(line.positions[:, 1]) <= 0.05 * np.ptp(line.positions[:, 0])
    if len(set(line.components)) > 1 or len(line.positions) < least_receivers or not is_along_x:
        raise WavetoolsError(
            "beams need one component, on a line along x of five receivers or more; choose it with wt-window"
        )
    return line
