"""Time and memory for each transition, at 5 and at 50 million of them. Needs 2 GB of disk."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from corpus import BINARY, print_row, required

SIZES = (5_000_000, 50_000_000)


def line(state: int, states: int) -> str:
    """Acyclic: each state may skip ahead."""
    ahead = [min(state + step, states) for step in (1, 2, 3, 5)]
    rows = "".join(f"{state} {target} 0.25\n" for target in ahead)
    return f"{rows}{state} {states + 1} 1e-9\n"


def cycles(state: int, states: int) -> str:
    """Cycles of two states, one after another."""
    return f"{state} {state ^ 1} 0.5\n{state} {(state | 1) + 1} 0.5\n{state} {states + 1} 1e-9\n"


def mixing(state: int, states: int) -> str:
    """One component, whose edges go all over it."""
    rows = "".join(f"{state} {(state * 4 + step) % states} 0.24\n" for step in range(4))
    return f"{rows}{state} {states + state % 3 // 2} 0.04\n"


def main() -> None:
    families: list[tuple[Callable[[int, int], str], int]] = [(line, 5), (cycles, 3), (mixing, 5)]
    print_row("Model", "Transitions", "Read, ns", "Check, ns", "Bytes", is_header=True)
    for family, branches in families:
        for size in SIZES:
            states = size // branches // 2 * 2
            with tempfile.TemporaryDirectory() as scratch:
                path = Path(scratch, "model.tra")
                with path.open("w") as file:
                    file.write("dtmc\n")
                    file.writelines(family(state, states) for state in range(states))
                    file.writelines(f"{sink} {sink} 1\n" for sink in (states, states + 1))
                labels = path.with_suffix(".lab")
                labels.write_text(f"#DECLARATION\ninit goal\n#END\n0 init\n{states} goal\n")
                command: list[object] = [BINARY, path, labels, "--prop", 'P=? [F "goal"]', "--json"]
                run = min((required(command) for _ in range(2)), key=lambda it: it["wall"])
            times = (run["load_seconds"], run["results"][0]["seconds"])
            each = (f"{1e9 * seconds / size:.0f}" for seconds in times)
            print_row(family.__name__, size, *each, f"{run['megabytes'] * 2**20 / size:.0f}")


if __name__ == "__main__":
    main()
