"""What the tests share."""

import sysconfig
from fractions import Fraction
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TESTDATA = ROOT / "testdata"
RETRY = TESTDATA / "retry.all"
COMMAND = Path(sysconfig.get_path("scripts"), "gvi-check")

DELIVER = 'Pmax=? [F "goal"]'
# Sending always: x = x/2 + 3/10 * 9/10 * x + 1/5.
DELIVERY = Fraction(20, 23)

# A cycle never settles, so each of these steps is taken: far more than a test waits for.
CYCLE = {
    "m.tra": "dtmc\n" + "".join(f"{state} {(state + 1) % 1000} 1\n" for state in range(1000)),
    "m.lab": "#DECLARATION\ninit\n#END\n0 init\n",
}
ENDLESS = 'P=? [F=1000000000 "init"]'


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    return [folder / name for name in files]


def encloses(answer, value):
    """Python compares floats with fractions exactly."""
    return answer.lower <= value <= answer.upper
