"""Elastic interferometry: P and S source potentials, whose correlations add up to the Green's tensor.

With G the particle velocity from a force, and derivatives taken at the source (Wapenaar and Fokkema, 2006):

    G(t) + G(−t) = Σ 2 ρ dS (Vp³ div G ⋆ div G + Vs³ curl G ⋆ curl G) / ω²
"""

from collections.abc import Iterator

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.channels import Recordings
from wavetools.geometry.gathers import gathers, group_traces
from wavetools.geometry.live import live_traces
from wavetools.geometry.spacing import quadrature_weights

_FORCES = {name: axis for axis, letter in enumerate("xyz") for name in (letter, f"v{letter}")}
_WAVES = {"div": "P", "curl": "S", "curlx": "S", "curly": "S", "curlz": "S"}


def source_potentials(records: Cube | Stream, vp: float, vs: float, density: float = 1000.0) -> Stream:
    """Give the records the headers ``wave`` and ``weight``; forces become ``div`` and ``curl`` first.

    The header ``source_component`` says what each shot is: ``div`` or a ``curl``, as reciprocal modelling
    gives them, or a force along ``x``, ``y`` or ``z`` at a corner of a small stencil.
    """
    if not (vp > vs > 0 and density > 0):
        raise WavetoolsError("--potentials needs Vp above Vs above 0; give VP,VS or VP,VS,DENSITY")
    kinds = set(records.header("source_component").astype(str)) if records.has("source_component") else {""}
    if not (kinds <= set(_WAVES) or kinds <= set(_FORCES)):
        raise WavetoolsError(
            "--potentials must know each shot's kind; set the header source_component to div and curl, "
            "or to x, y and z for forces"
        )
    recordings = Recordings(records)
    recordings.require_shots("--potentials")
    stream = records.stream() if kinds <= set(_WAVES) else _differenced(recordings)
    places = np.column_stack([stream.header(name) for name in ("sx", "sy", "sz")])
    wave = np.where(stream.header("source_component").astype(str) == "div", "P", "S")
    weight = 2 * density * np.where(wave == "P", float(vp), float(vs)) ** 3 * quadrature_weights(places)
    headers = {name: stream.header(name) for name in stream.headers} | {"wave": wave, "weight": weight}
    axes = [Axis.regular("trace", stream.trace_count), stream.axes[-1]]
    return Stream(stream.blocks(), axes, headers, records.history, records.attrs)


def _stencils(recordings: Recordings) -> list[np.ndarray]:
    """Group the panels by the header ``stencil``, or else by their shots' least separation."""
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    if recordings.traces.has("stencil"):
        return group_traces([recordings.of_panels("stencil")])
    distinct, which = np.unique(recordings.shots.round(3), axis=0, return_inverse=True)
    tree = KDTree(distinct)
    edge = 1.05 * np.median(tree.query(distinct, 2)[0][:, 1]) if len(distinct) > 1 else 1.0
    return group_traces([connected_components(tree.sparse_distance_matrix(tree, edge))[1][which.ravel()]])


def _differences(places: np.ndarray, forces: np.ndarray) -> dict[str, np.ndarray]:
    """Finite-difference weights of a stencil's shots for each potential, from a plane fitted per force."""
    axes = [0, 1, 2] if np.ptp(places[:, 1]) else [0, 2]
    gradient = np.zeros((3, 3, len(places)))  # [l, n]: the derivative along l of the force along n
    for force in axes:
        shots = np.flatnonzero(forces == force)
        corners = places[shots][:, axes]
        is_complete = len(axes) < len(corners) <= 27
        if not is_complete or np.linalg.matrix_rank(corners - corners.mean(axis=0)) < len(axes):
            raise WavetoolsError(
                f"the shots near x = {places[0, 0]:g} m are not a stencil with every force at its corners; "
                "complete it, or number the stencils in the header stencil"
            )
        gradient[np.array(axes)[:, None], force, shots] = np.linalg.pinv(corners - corners.mean(axis=0))
    curls = {f"curl{'xyz'[n]}": gradient[n - 2, n - 1] - gradient[n - 1, n - 2] for n in range(3)}
    return {"div": np.trace(gradient)} | (curls if len(axes) == 3 else {"curl": curls["curly"]})


def _differenced(recordings: Recordings) -> Stream:
    """Turn each stencil of forces into shots of divergence and curl."""
    records, stencils = recordings.traces, _stencils(recordings)
    forces = np.array([_FORCES[name] for name in recordings.of_panels("source_component").astype(str)])
    operators = [_differences(recordings.shots[panels], forces[panels]) for panels in stencils]
    members = [np.concatenate([recordings.panels[panel] for panel in panels]) for panels in stencils]

    def blocks() -> Iterator[np.ndarray]:
        for block, panels, traces, operator in zip(
            gathers(records, members), stencils, members, operators, strict=True
        ):
            shots = np.zeros((len(panels), recordings.count, block.shape[1]), np.float32)
            sizes = [len(recordings.panels[panel]) for panel in panels]
            shots[np.repeat(np.arange(len(panels)), sizes), recordings.channel[traces]] = block
            shots[:, ~live_traces(shots).all(axis=0)] = 0  # a difference needs every corner
            yield from (np.tensordot(weights, shots, 1) for weights in operator.values())

    stencil_of_shot = np.repeat(np.arange(len(operators)), list(map(len, operators)))
    centres = np.array([recordings.shots[panels].mean(axis=0) for panels in stencils])[stencil_of_shot]
    shot_headers = {
        "fldr": np.arange(1, len(stencil_of_shot) + 1),
        "source_component": np.array([name for operator in operators for name in operator]),
    }
    shot_headers |= dict(zip(("sx", "sy", "sz"), centres.T, strict=True))
    headers = {
        name: np.tile(recordings.of_channels(name), len(stencil_of_shot))
        for name in records.headers
        if name not in ("gaps", "start", "stencil")
    }
    headers |= {name: np.repeat(values, recordings.count) for name, values in shot_headers.items()}
    axes = [Axis.regular("trace", len(stencil_of_shot) * recordings.count), recordings.time]
    return Stream(blocks(), axes, headers)
