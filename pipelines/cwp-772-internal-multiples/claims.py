import numpy as np
from scipy.signal import hilbert

from wavetools.flows import Claim


def peak(record, offset, depth, reach=0.03):
    """The size of the envelope near this reflector's time, and how late it is."""
    late = record.axis("t").values - np.hypot(2 * depth, offset) / 2000
    sizes = np.abs(hilbert(record.data[offset // 10])) * (np.abs(late) < reach)
    return sizes.max(), late[sizes.argmax()]


def claims(layers, predicted, wide, ghosts):
    for offset in 1000, 2000:
        size, late = peak(predicted, offset, 1100)
        yield Claim(
            f"At {offset} m the first multiple is at its time within", 1000 * abs(late), at_most=8, units="ms"
        )
        before = peak(layers, offset, 1100)[0] / peak(layers, offset, 300)[0]
        yield Claim(
            f"It was {before:.2f} of the first primary, and exceeds both by a factor",
            size / max(peak(predicted, offset, z)[0] for z in (300, 700)),
            at_least=2,
        )
    sizes = np.abs(hilbert(predicted.data[100]))
    crests = predicted.axis("t").values[1:-1][
        (sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] > sizes[2:]) & (sizes[1:-1] > 0.05 * sizes.max())
    ]
    yield Claim(
        "At 1000 m an event is at the second's time within",
        1000 * np.abs(crests - 1.581).min(),
        at_most=8,
        units="ms",
        not_reproduced="It merges with a false event just after it.",
    )
    narrow, broad = (
        peak(prediction, 2000, 300)[0] / peak(prediction, 2000, 1100)[0] for prediction in (predicted, wide)
    )
    yield Claim("An aperture of 0.8 raises the first primary's leak by a factor", broad / narrow, at_least=2)
    yield Claim(
        "The double ghost is at its time within",
        1000 * abs(peak(ghosts, 1000, 550)[1]),
        at_most=8,
        units="ms",
        not_reproduced="Its stationary points are a tenth of the offset from the ends, outside the aperture.",
    )
