"""A probabilistic model checker whose bounds are certain to hold.

Get a `Model` from `load`, `from_arrays` or `from_stormpy`, and check a property:

    model = gvi_check.load("model.tra", "model.lab")
    answer = model.check('Pmax=? [F "goal"]', precision=1e-9)
    print(answer.lower, answer.upper)
"""

from gvi_check._errors import (
    CheckWarning,
    Error,
    InvalidError,
    RejectedError,
    StoppedError,
    UnsupportedError,
)
from gvi_check._native import __version__

# The command starts through this package, and would spend most of a short run importing NumPy.
# So the rest is imported on first use. Even `typing` takes longer than a small check.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from gvi_check._answer import Answer
    from gvi_check._arrays import from_arrays
    from gvi_check._model import Model, load
    from gvi_check._stormpy import from_stormpy
else:
    _HOMES = {
        "Answer": "_answer",
        "Model": "_model",
        "from_arrays": "_arrays",
        "from_stormpy": "_stormpy",
        "load": "_model",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from importlib import import_module

        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "Answer",
    "CheckWarning",
    "Error",
    "InvalidError",
    "Model",
    "RejectedError",
    "StoppedError",
    "UnsupportedError",
    "__version__",
    "from_arrays",
    "from_stormpy",
    "load",
]
