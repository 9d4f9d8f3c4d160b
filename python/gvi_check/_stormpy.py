"""A model from stormpy, which is imported only by a caller who has such a model."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gvi_check import _native
from gvi_check._arrays import from_arrays
from gvi_check._errors import UnsupportedError
from gvi_check._matrices import Entries, ordered
from gvi_check._model import Model

MODEL_TYPES = ("DTMC", "CTMC", "MDP", "MA")
ENTRY = np.dtype([("column", np.int64), ("value", np.float64)])


def from_stormpy(model: Any, *, normalize: bool = False) -> Model:
    """Copies a sparse model of stormpy, with its labels, rewards and state variables.

    It may be a DTMC, CTMC, MDP or Markov automaton, or a DTMC or MDP with intervals, in doubles or
    in rationals. States and choices keep their numbers, and every number its exact value.
    A model of rationals comes without its variables, and without labels that no state has.

    Args:
        model: As from `stormpy.build_model`. Version 1.14 of stormpy or a later one is needed.
        normalize: Accept rows with any positive sum, and divide by it.
    """
    _require_supported(model)
    # Storm's UMB has a CTMC's rates divided by their sums, which rounds doubles.
    if model.model_type.name == "CTMC" and not (model.is_exact or model.supports_uncertainty):
        return _ctmc(model)
    try:
        name, content = _exported(model)
    except RuntimeError as error:
        message = f"not supported: a model that stormpy cannot export: {error}"
        raise UnsupportedError(message) from error
    return Model(_native.load_bytes(name, content, normalize))


def _require_supported(model: Any) -> None:
    if not hasattr(model, "is_sparse_model"):
        raise TypeError(f"expected a model of stormpy, not {type(model).__name__}")
    if not model.is_sparse_model:
        raise UnsupportedError("not supported: a symbolic model\n  hint: build a sparse one")
    if model.supports_parameters:
        raise UnsupportedError("not supported: a parametric model\n  hint: instantiate it")
    if model.model_type.name not in MODEL_TYPES:
        raise UnsupportedError(f"not supported: a model of the type {model.model_type.name}")
    if model.is_exact and any(it.has_transition_rewards for it in model.reward_models.values()):
        raise UnsupportedError(
            "not supported: rewards on transitions in a model of rationals\n"
            "  hint: call its reduce_to_state_based_rewards()"
        )
    if not hasattr(_exporters(), "export_to_umb"):
        raise UnsupportedError("not supported: this version of stormpy\n  hint: upgrade it")


def _exporters() -> Any:
    import stormpy

    # Version 2 has moved them.
    return getattr(stormpy, "io", stormpy)


def _exported(model: Any) -> tuple[str, bytes]:
    """The name and content of an export, which is far quicker than a call for each entry."""
    io = _exporters()
    with _scratch_file() as path:
        # stormpy cannot write rationals in UMB.
        if model.is_exact:
            io.export_to_drn(model, str(path))
            return "stormpy.drn", path.read_bytes()
        options = io.UmbExportOptions()
        modes = io.CompressionMode.__members__
        options.compression = modes.get("NO_COMPRESSION", modes.get("NoCompression"))
        io.export_to_umb(model, str(path), options=options)
        return "stormpy.umb", path.read_bytes()


@contextmanager
def _scratch_file() -> Iterator[Path]:
    """The name of a file that is only in memory, where the system has such files."""
    if hasattr(os, "memfd_create") and os.path.isdir("/proc/self/fd"):
        with open(os.memfd_create("model.umb"), "rb") as file:
            yield Path(f"/proc/self/fd/{file.fileno()}")
    else:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder, "model.umb")


def _ctmc(model: Any) -> Model:
    labeling = model.labeling
    labels = {
        name: np.fromiter(labeling.get_states(name), np.int64)
        for name in sorted(labeling.get_labels())
    }
    structures = sorted(model.reward_models.items())
    return from_arrays(
        _entries(model.transition_matrix, model.nr_states),
        model_type="ctmc",
        labels={"init": [], **labels},
        variables=_variables(model),
        state_rewards={
            name: it.state_rewards if it.has_state_rewards else np.zeros(model.nr_states)
            for name, it in structures
        },
        choice_rewards={
            name: it.state_action_rewards for name, it in structures if it.has_state_action_rewards
        },
        transition_rewards={
            name: _entries(it.transition_rewards, model.nr_states)
            for name, it in structures
            if it.has_transition_rewards
        },
    )


def _entries(matrix: Any, states: int) -> Entries:
    rows = range(matrix.nr_rows)
    lengths = np.fromiter(map(len, map(matrix.get_row, rows)), np.int64)
    # In version 1, `value` is a method.
    is_method = any(callable(it.value) for it in islice(matrix, 1))
    pairs = ((it.column, it.value() if is_method else it.value) for it in matrix)
    found = np.fromiter(pairs, ENTRY)
    shape = (states, states)
    return ordered("the matrix", shape, np.repeat(rows, lengths), found["column"], found["value"])


def _variables(model: Any) -> dict[str, list[int]]:
    if not model.has_state_valuations():
        return {}
    valuations = model.state_valuations
    return {
        variable.name: valuations.get_values_states(variable)
        for variable in valuations.get_all_variables()
        if variable.has_boolean_type() or variable.has_integer_type()
    }
