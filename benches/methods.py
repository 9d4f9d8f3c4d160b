"""Runs the paper's methods on the corpus, and prints their means beside those of `gvi`."""

import csv
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

from corpus import Instance, Run, arguments, bounds, measure, print_row, unbounded

BASELINES = ["ivi", "ovi", "svi"]
PRECISION = "1e-6"
# The instances on which the work is also measured at other precisions.
GROWTH = ["haddad-monmege-20-0.7-target", "embedded-8-12-up_time", "consensus-2-16-steps_max"]
OTHER_PRECISIONS = ["1e-2", "1e-4", "1e-8"]


@dataclass
class Trial:
    instance: Instance
    method: str
    precision: str
    # None if the run timed out, stalled, or does not apply.
    run: Run | None

    def row(self) -> list[object]:
        names: list[object] = [self.instance.set, self.instance.name, self.method, self.precision]
        if self.run is None:
            return [*names, "-", "-"]
        result = self.run["results"][0]
        return [*names, result["bellman_updates"], f"{result['seconds']:.4f}"]


def solve(instance: Instance, method: str, precision: str, limit: float) -> Trial:
    flags = ("--threads", 1, "--timeout", limit, "--method", method, "--precision", precision)
    return Trial(instance, method, precision, measure(instance.command(*flags), limit + 5))


def ratio(pairs: list[tuple[Run, Run]], field: str) -> str:
    sizes = [[max(run["results"][0][field], 1e-6) for run in pair] for pair in pairs]
    return f"{geometric_mean(a / b for a, b in sizes):.2g}" if pairs else "-"


def means(trials: list[Trial], group: str, baseline: str) -> str:
    """A baseline over `gvi`, on the instances of one set that both finish."""
    runs = {
        (trial.instance.name, trial.method): trial.run
        for trial in trials
        if trial.run and trial.instance.set == group and trial.precision == PRECISION
    }
    names = [name for name, method in runs if method == baseline and (name, "gvi") in runs]
    pairs = [(runs[name, baseline], runs[name, "gvi"]) for name in names]
    return f"{ratio(pairs, 'bellman_updates')} / {ratio(pairs, 'seconds')} ({len(pairs)})"


def write_rows(path: Path, trials: list[Trial]) -> None:
    with path.open("w") as file:
        table = csv.writer(file, delimiter="\t", lineterminator="\n")
        table.writerow(["set", "name", "method", "precision", "updates", "seconds"])
        table.writerows(trial.row() for trial in trials)


def main() -> int:
    parser = arguments(__doc__)
    parser.add_argument("--levels-limit", type=float, default=1, help="seconds for gvi-levels")
    parser.add_argument("--rows", type=Path, help="write each run's figures to this file")
    args = parser.parse_args()
    limits = dict.fromkeys(["gvi", *BASELINES], args.limit) | {"gvi-levels": args.levels_limit}
    trials = []
    faults = 0
    for instance in unbounded(args):
        found = [solve(instance, method, PRECISION, limit) for method, limit in limits.items()]
        if instance.name in GROWTH:
            for method in ("gvi", "ivi"):
                found += [solve(instance, method, it, args.limit) for it in OTHER_PRECISIONS]
        intervals = [bounds(trial.run) for trial in found if trial.run]
        faults += any(lower > upper for lower, _ in intervals for _, upper in intervals)
        trials += found

    print_row("Set", *(f"{name} over gvi: updates / time" for name in BASELINES), is_header=True)
    for group in dict.fromkeys(trial.instance.set for trial in trials):
        print_row(group, *(means(trials, group, baseline) for baseline in BASELINES))
    if args.rows:
        write_rows(args.rows, trials)
    print(f"\n{faults} instances on which two methods contradict each other")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
