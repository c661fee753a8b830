from wavetools.flows import Claim


def claims(picked):
    yield Claim(
        "The wave goes from ENZM to AYHM in", picked.header("pick")[0], at_least=13.1, at_most=14.1, units="s"
    )
    yield Claim("Its envelope over the rms at other lags", picked.header("snr")[0], at_least=5)
