import numpy as np

from wavetools.flows import Claim


def claims(section, slip, restored):
    z = section.axis("z").values

    def peak(image, x, low, high):
        trace = image.data[np.abs(image.axis("x").values - x) <= 25].mean(axis=0)
        return z[np.where((z > low) & (z < high), trace, -np.inf).argmax()]

    windows = [(1270, 1370), (1400, 1510)]
    for low, high in windows:
        left, right = (peak(section, x, low, high) for x in (5425, 5575))
        yield Claim(
            f"At {right:.0f} m a peak steps by {left - right:.0f} m; the slip differs from that by",
            abs(np.interp(right, z, slip.data) - (left - right)),
            at_most=10,
            units="m",
        )
    before, after = (np.corrcoef(image.data[36], image.data[44])[0, 1] for image in (section, restored))
    yield Claim(
        f"Traces 100 m to each side correlate at {before:.2f}, and once restored at", after, at_least=0.5
    )
