"""The programs for multiples through real pipes."""

import pytest

from marine import RMS, gather, parts, score

VELOCITY = ",".join(f"{time:g}:{speed:.1f}" for time, speed in RMS)


@pytest.mark.long
def test_shuffled_segy_with_its_picks_fed_back(sh):
    primaries, multiples = parts()
    sh.put("cmp.sgy", gather(primaries + multiples, cdp=7))
    picked = sh.cube(
        f"wt-sort --by 'sin(trace)' cmp.sgy | wt-nmo-mult velocity={VELOCITY} picks=floor.csv | wt-sort "
        "--by offset"
    )
    told = sh.cube(f"wt-nmo-mult --velocity {VELOCITY} --water-time floor.csv < cmp.sgy")
    assert min(score(found.data, primaries, multiples)[0] for found in (picked, told)) >= 12


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("command", "words"),
    [
        (
            "printf '0.5 1500\\n2 2200\\n1 1800\\n' > v.txt; wt-nmo-mult --velocity v.txt cmp.h5",
            "out of order",
        ),
        ("wt-nmo-mult --velocity 2000 --water-time 9 cmp.h5", "beyond the record"),
        ("wt-radon --moveout 0:1:0.1 --velocity 1500:2000:100 cmp.h5", "different kinds"),
        ("wt-window t=:1 cmp.h5 | wt-subtract --noise cmp.h5", "give the same"),
        ("wt-separate --noise-filter cmp.h5 cmp.h5", "leading 1"),
        # Options are refused before the input is opened.
        ("wt-radon --method adjoint --damping 1 no.h5", "--damping has no effect with --method adjoint"),
        ("wt-subtract --noise no.h5 --knee 0.1 no.h5", "--knee has no effect with --method l2"),
        ("wt-pef --recipe division no.h5", "--recipe has no effect alone; add --noise-filter"),
        ("wt-pef --apply no.h5 --shape 2,3 no.h5", "--shape has no effect with --apply"),
        ("wt-separate --method hum --freq 50 --edges zero no.h5", "--edges has no effect with --method hum"),
    ],
)
def test_bad_input_gets_one_line(sh, command, words):
    sh.put("cmp.h5", gather(sum(parts())))
    assert words in sh.refuses(command)
