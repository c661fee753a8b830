"""Check a script's claims in a process of its own: ``python -m wavetools.flows REPORT SCRIPT INPUT...``."""

import sys
from pathlib import Path

from wavetools.errors import WavetoolsError
from wavetools.flows.claims import check_claims

report, script, *inputs = map(Path, sys.argv[1:])
try:
    sys.exit(0 if check_claims(script, inputs, report) else f"{script}: a claim fails; see the table above")
except WavetoolsError as error:
    sys.exit(str(error))
