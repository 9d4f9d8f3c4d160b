"""Times --exact beside Storm's exact mode on DRN files. Usage: exact.py PROPERTY FILE..."""

import sys
import time
from fractions import Fraction
from statistics import geometric_mean

import stormpy
from corpus import BINARY, print_row, required


def storm(path: str, query: str) -> tuple[Fraction, float, float]:
    """The value, the seconds to check, and the seconds to load and check."""
    started = time.perf_counter()
    model = stormpy.build_model_from_drn[stormpy.Rational](path)
    loaded = time.perf_counter()
    formula, exact = stormpy.parse_property(query), stormpy.environments.exact()
    result = stormpy.model_checking(model, formula, only_initial_states=True, environment=exact)
    checked = time.perf_counter()
    value = Fraction(str(result.get_value(model.initial_states[0])))
    return value, checked - loaded, checked - started


def main() -> int:
    sys.set_int_max_str_digits(0)
    query, ratios, faults = sys.argv[1], [], 0
    print_row("File", "Check, ms", "Storm", "Load and check, ms", "Storm", is_header=True)
    for path in sys.argv[2:]:
        run = required([BINARY, path, "--prop", query, "--exact", "--json"])
        value, check, whole = storm(path, query)
        result = run["results"][0]
        faults += Fraction(result["exact"]) != value
        times = (result["seconds"], check, run["load_seconds"] + result["seconds"], whole)
        ratios.append((times[1] / times[0], times[3] / times[2]))
        print_row(path.rsplit("/", 1)[-1], *(f"{1e3 * seconds:.1f}" for seconds in times))
    for name, column in zip(("check", "load and check"), zip(*ratios)):
        print(f"{name}: {geometric_mean(column):.2f}, from {min(column):.2f} to {max(column):.2f}")
    print(f"{len(ratios)} files; {faults} values differ")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
