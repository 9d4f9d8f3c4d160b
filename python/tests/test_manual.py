"""The Python in the manual runs, and does what the text says."""

import doctest
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, TESTDATA


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture(autouse=True)
def beside_testdata(tmp_path, monkeypatch):
    (tmp_path / "testdata").symlink_to(TESTDATA)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_transcripts_are_true(page):
    text = "\n".join(blocks(page, "pycon"))
    if "import stormpy" in text:
        pytest.importorskip("stormpy")
    test = doctest.DocTestParser().get_doctest(text, {}, page, page, 0)
    results = doctest.DocTestRunner().run(test)
    assert results.attempted > 0 and results.failed == 0


def test_the_guide_s_batch_runs_on_a_local_cluster(tmp_path):
    (script,) = blocks("docs/guide.md", "python")
    (tmp_path / "batch.py").write_text(script)
    output = subprocess.check_output([sys.executable, "batch.py"], text=True)
    found = [[float(word) for word in line.split()] for line in output.splitlines()]
    # With a chance p to lose a try, the first success takes 1 / (1 - p) tries.
    assert [lower <= 1 / (1 - loss) <= upper for loss, lower, upper in found] == [True] * 3


def test_the_grid_world_agrees_with_value_iteration(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(sys, "argv", ["grid_world.py"])
    example = runpy.run_path(str(ROOT / "docs/examples/grid_world.py"), run_name="__main__")
    assert (tmp_path / "grid_world.png").read_bytes().startswith(b"\x89PNG")

    targets = np.array([example["destinations"](move) for move in example["MOVES"]])
    slips = example["SLIPS"].items()
    steps = np.zeros(targets.shape[1])
    for _ in range(5000):
        after = sum(chance * np.roll(steps[targets], -turn, axis=0) for turn, chance in slips)
        steps = np.where(example["CELLS"] == "G", 0, 1 + after.min(axis=0))
    answer = example["answer"]
    np.testing.assert_allclose(answer.values, steps, rtol=1e-6)
    chosen = after[answer.scheduler, np.arange(len(steps))]
    np.testing.assert_allclose((1 + chosen)[steps > 0], steps[steps > 0], rtol=1e-5)
