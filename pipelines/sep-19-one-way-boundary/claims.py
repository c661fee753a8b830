import numpy as np

from wavetools.flows import Claim


def claims(five, fifteen, forty_five, box_five, box_forty_five, box_free, long):
    angles = np.degrees(np.arctan(five.axes[0].values / 440))

    def at(curve, angle):
        return np.interp(angle, angles, curve.data)

    for n, (name, curve) in enumerate({"5": five, "15": fifteen, "45": forty_five}.items()):
        for angle in 45, 60:
            theory = np.tan(np.radians(angle) / 2) ** (2 * n + 2)
            yield Claim(
                f"The {name} degree edge reflects {theory:.3f} at {angle} degrees",
                at(curve, angle),
                at_least=0.9 * theory - 0.01,
                at_most=1.1 * theory + 0.01,
            )
    yield Claim(
        "At 60 degrees the 45 degree edge is the better, by", at(five, 60) / at(forty_five, 60), at_least=5
    )
    yield Claim("At 15 degrees both do well", max(at(five, 15), at(forty_five, 15)), at_most=0.03)
    worse, better = (np.linalg.norm(box.data - box_free.data) for box in (box_five, box_forty_five))
    yield Claim("In a box, its error over that of the 5 degree edge", better / worse, at_most=1 / 3)
    trace = np.abs(long.data[0])
    yield Claim("After 5000 steps the field has died away", trace[-50:].max() / trace.max(), at_most=1e-4)
