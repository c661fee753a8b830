import numpy as np

from wavetools.flows import Claim

TARGETS = np.array([[-120, 900], [120, 1050]])


def peaks(image):
    """On each side, since each has one target."""
    x, z = np.meshgrid(image.axis("x").values, image.axis("z").values, indexing="ij")
    cells = [(image.data * side).argmax() for side in (x < 0, x >= 0)]
    return np.column_stack([x.ravel()[cells], z.ravel()[cells]])


def claims(*maps):
    found = np.reshape([peaks(focus) for focus in maps], (11, 3, 2, 2))
    errors = np.linalg.norm(found - TARGETS, axis=3)
    bearings = np.degrees(np.arctan2(found[..., 0], found[..., 1]))
    yield Claim(
        "In uniform water, MUSIC and SAT find both targets within",
        errors[0, ::2].max(),
        at_most=15,
        units="m",
    )
    scatter = bearings[6:].std(axis=0).mean(axis=1)
    yield Claim(
        "In 5% clutter, the scatter of DOA's bearings over MUSIC's",
        scatter[1] / scatter[0],
        at_most=1,
        not_reproduced="The clutter bends all frequencies alike here, so the two give nearly the same "
        "streaks.",
    )
    alike = [
        np.corrcoef([focus.data.ravel() for focus in maps[18 + method :: 3]])[np.triu_indices(5, 1)].mean()
        for method in (0, 1)
    ]
    yield Claim(
        "And its maps are more alike from one medium to the next, by",
        alike[1] - alike[0],
        at_least=0,
        not_reproduced="Likewise.",
    )
    usual = np.median(errors[1:6], axis=(0, 2))
    yield Claim("In 2.5% clutter, SAT's median error", usual[2], at_most=50, units="m")
    yield Claim("Over the lesser of MUSIC's and DOA's", usual[2] / usual[:2].min(), at_most=1)
