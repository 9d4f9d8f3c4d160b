"""The exceptions and the warning. Each names `gvi_check` as its module, and so does its pickle."""


class Error(Exception):
    """Any failure. `file` and `line` give the place at fault, where there is one."""

    __module__ = "gvi_check"

    def __init__(self, message: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(message)
        self.file = file
        self.line = line


class InvalidError(Error, ValueError):
    """A model, property or argument is malformed, or a file cannot be read or written."""

    __module__ = "gvi_check"


class UnsupportedError(Error):
    """PRISM or Storm accept the construct, but gvi-check does not."""

    __module__ = "gvi_check"


class RejectedError(Error):
    """A certificate fails one of its conditions."""

    __module__ = "gvi_check"


class StoppedError(Error):
    """The time limit passed before there was anything to give."""

    __module__ = "gvi_check"


class CheckWarning(UserWarning):
    """What the command would print as a warning, such as that a model has deadlocks."""

    __module__ = "gvi_check"
