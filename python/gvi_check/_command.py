"""The `gvi-check` command, which runs in the library that the module uses."""

import os
import sys

from gvi_check import _native

STANDARD_DESCRIPTORS = (0, 1, 2)


def main() -> None:
    """Starts as a Rust program does, and never returns."""
    # A file that the run opens must not take the place of a closed stdout.
    for descriptor in STANDARD_DESCRIPTORS:
        try:
            os.fstat(descriptor)
        except OSError:
            os.open(os.devnull, os.O_RDWR)
    _native.run_command(sys.argv)
