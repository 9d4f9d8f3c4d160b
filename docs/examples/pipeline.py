"""Fails unless the best scheduler delivers with a chance of 0.85. Usage: pipeline.py FILE..."""

import json
import subprocess
import sys
from fractions import Fraction


def bounds(files: list[str], query: str) -> tuple[Fraction, Fraction]:
    """Bounds on a probability. They hold even if the time limit cuts the run short."""
    command = ["gvi-check", *files, "--prop", query, "--json", "--timeout", "60"]
    run = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if run.returncode not in (0, 3):
        sys.exit(run.returncode)
    # Fractions keep every digit that was printed.
    result = json.loads(run.stdout, parse_float=Fraction)["results"][0]
    return Fraction(result["lower"]), Fraction(result["upper"])


if __name__ == "__main__":
    lower, upper = bounds(sys.argv[1:], 'Pmax=? [F "goal"]')
    print(f"delivery: between {float(lower):.6f} and {float(upper):.6f}")
    sys.exit(0 if lower >= Fraction("0.85") else 1)
