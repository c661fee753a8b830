"""Deepwave: its compiled CPU propagators, with a shot for each thread."""

import warnings

import deepwave
import numpy as np
import torch
from deepwave import time_dispersion
from serving import injected_pressure, ricker, serve, times

warnings.simplefilter("ignore")  # of the coarse settings that the search tries
torch.set_flush_denormal(True)


def prepare(job, settings):
    step, spacing, ndim, buffer = settings["step"], job["spacing"], job["vp"].ndim, settings["buffer"]
    model = {
        name: torch.tensor(np.pad(job[name], buffer, "edge"))
        for name in ("vp", "vs", "density")
        if name in job
    }
    sources, receivers = (
        torch.tensor(job[name] / spacing).round().long() + buffer for name in ("sources", "receivers")
    )
    common = {
        "accuracy": settings["order"],
        "pml_width": np.ravel(settings["layers"]).tolist(),
        "pml_freq": job["freq"],
        "courant_number": 1.001
        * step
        * float(job["vp"].max())
        * ndim**0.5
        / spacing,  # so that it takes this step
        "max_vel": None if "vs" in job else float(job["vp"].max()),  # in solids it insists on its own
        "check_output_finite": False,
    }
    moduli = deepwave.vpvsrho_to_lambmubuoyancy(*model.values()) if "vs" in job else None

    def shoot(shots, t, speed=model["vp"], **options):
        plain = -ricker(t, job["freq"]) / spacing**ndim
        signal = [[injected_pressure(job, t + step / 2, shot) if moduli else plain] for shot in shots]
        signal = torch.tensor(np.array(signal), dtype=torch.float32)
        if settings.get("undisperse"):
            signal = time_dispersion.correct_source(signal, step)
        fired = (signal, sources[shots, None])
        heard = receivers.repeat(len(shots), 1, 1)
        if moduli:
            out = deepwave.elastic(
                *moduli, spacing, step, sources={"pressure_rate": fired}, receivers={"p": heard}, **common
            )
            return out.receiver_amplitudes_p
        out = deepwave.scalar(
            speed, spacing, step, sources={"u": fired}, receivers={"u": heard}, **common, **options
        )
        return time_dispersion.correct_receivers(out[-1], step) if settings.get("undisperse") else out[-1]

    def batches(shots):
        size = torch.get_num_threads()
        return [shots[first : first + size] for first in range(0, len(shots), size)]

    def modelling(shots, tmax):
        t = times(job, step, tmax)
        return {"records": [record.numpy() for batch in batches(shots) for record in shoot(batch, t)], "t": t}

    def migration(shots, tmax):
        """The gradient correlates the second derivative of the source's field, so the records are
        integrated."""
        t, speed = times(job, step, tmax), model["vp"].clone().requires_grad_()
        t = t[: len(t) // settings["stride"] * settings["stride"]]
        for batch in batches(shots):
            records = np.array(
                [np.load(f"{job['records']}.{shot}.npy")[:, len(t) - 1 :: -1] for shot in batch]
            )
            twice = (records.cumsum(-1).cumsum(-1) - records.cumsum(-1))[..., ::-1].copy()
            shoot(batch, t, speed, model_gradient_sampling_interval=settings["stride"]).backward(
                torch.tensor(twice)
            )
        image = (speed.grad * speed.detach() ** 3).numpy()
        return {"image": image[(slice(buffer, -buffer or None),) * ndim]}

    return migration if "records" in job else modelling


serve(prepare)
