import numpy as np

from wavetools.flows import Claim


def claims(mask, plain, constant, constant_5, variable, variable_5, *stacks):
    inside = mask.data > 0
    change = np.abs(variable_5.data - variable.data)[inside].max()
    yield Claim("Inside the mask, variable damping does not depend on ε", change, at_most=1e-6)
    change = 100 * np.abs(constant_5.data[inside] / constant.data[inside] - 1).min()
    yield Claim("Constant damping does, everywhere by", change, at_least=15, units="%")
    row = np.abs(mask.axis("z").values - 490).argmin()
    on_it = np.median(variable_5.data[:, row][inside[:, row]])
    yield Claim("On the reflector its terms are the coefficient, 0.2", on_it, at_least=0.18, at_most=0.22)
    yield Claim("Plain division blows up elsewhere, to", np.abs(plain.data[~inside]).max(), at_least=2)
    damped, masked, ratio = (image.data[97:104, 49].mean() for image in stacks)
    yield Claim(
        "The migrated stack with variable damping gives 0.2",
        masked,
        at_least=0.18,
        at_most=0.22,
        not_reproduced="The sum also holds the weak terms outside the mask, which are damped.",
    )
    yield Claim("The ratio of the sums, under the same mask, does", ratio, at_least=0.18, at_most=0.22)
    yield Claim("Its error over that of constant damping", abs(masked - 0.2) / abs(damped - 0.2), at_most=1)
