"""Builds a slippery grid world in NumPy, solves it, and plots the values and the policy.

Usage: grid_world.py [PICTURE]. Needs Matplotlib.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import gvi_check

# S: start, G: goal, #: wall, o: a pit, which sends the robot back to the start.
PLAN = """
....#.......
.##.#.##.##.
.#..#..#....
.#.###.#.##.
.......#....
.##o#.o#.#o.
S...........
..oo..oo..oG
"""
GRID = np.array([list(line) for line in PLAN.split()])
CELLS = GRID.ravel()
START = int(np.flatnonzero(CELLS == "S")[0])

# North, east, south and west, as steps in the row and the column.
MOVES = np.array([(-1, 0), (0, 1), (1, 0), (0, -1)])
# The chance of each turn: straight on, or a slip to either side.
SLIPS = {0: 0.8, 1: 0.1, -1: 0.1}


def destinations(move: NDArray[np.int64]) -> NDArray[np.int64]:
    """Where a move leads from each cell. Walls and edges stop it."""
    here = np.arange(GRID.size)
    rows, columns = np.unravel_index(here, GRID.shape)
    there = np.ravel_multi_index((rows + move[0], columns + move[1]), GRID.shape, mode="clip")
    there = np.where(CELLS[there] == "#", here, there)
    return np.where(CELLS[there] == "o", START, there)


def build() -> gvi_check.Model:
    transitions = np.zeros((len(MOVES), GRID.size, GRID.size))
    for action in range(len(MOVES)):
        for turn, chance in SLIPS.items():
            targets = destinations(MOVES[(action + turn) % len(MOVES)])
            transitions[action, np.arange(GRID.size), targets] += chance
    return gvi_check.from_arrays(transitions, initial_states=START, labels={"goal": CELLS == "G"})


def plot(answer: gvi_check.Answer, picture: str) -> None:
    figure, axes = plt.subplots(figsize=(8, 5), layout="constrained")
    steps = np.where(np.isin(CELLS, ["#", "o"]), np.nan, answer.values).reshape(GRID.shape)
    colours = plt.get_cmap("YlGnBu").with_extremes(bad="dimgrey")
    figure.colorbar(axes.imshow(steps, cmap=colours), label="expected steps to the goal")

    rows, columns = np.nonzero(np.isin(GRID, [".", "S"]))
    down, right = MOVES[answer.scheduler.reshape(GRID.shape)[rows, columns]].T
    arrows = axes.quiver(columns, rows, right, -down, pivot="middle", scale=24, width=0.007)
    arrows.set(facecolor="white", edgecolor="black", linewidth=0.7)

    for cell, marker, colour, name in [("o", "o", "black", "pit"), ("G", "*", "crimson", "goal")]:
        rows, columns = np.nonzero(GRID == cell)
        axes.scatter(columns, rows, s=250, marker=marker, color=colour, label=name)
    row, column = divmod(START, GRID.shape[1])
    axes.scatter(column, row, s=700, marker="s", color="none", edgecolor="red", label="start")
    figure.legend(loc="outside lower center", ncols=3, markerscale=0.5, frameon=False)
    axes.set(title=f"The best policy takes {answer.value:.2f} steps", xticks=[], yticks=[])
    figure.savefig(picture)


if __name__ == "__main__":
    answer = build().check('Tmin=? [F "goal"]', all_states=True, scheduler=True)
    print(f"between {answer.lower} and {answer.upper} steps")
    plot(answer, sys.argv[1] if len(sys.argv) > 1 else "grid_world.png")
