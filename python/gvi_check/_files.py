"""Files that appear whole or not at all."""

import os
import shutil
import uuid
from pathlib import Path

from gvi_check._errors import InvalidError


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    name = os.fspath(path)
    try:
        if os.path.exists(name) and not os.path.isfile(name):
            # A device or a pipe must not be replaced.
            Path(name).write_bytes(content)
        else:
            _replace(Path(name).resolve(), content)
    except OSError as error:
        raise InvalidError(f"{name}: cannot write: {error.strerror}", name) from error


def _replace(target: Path, content: bytes) -> None:
    temporary = target.with_name(f".gvi-check-{uuid.uuid4().hex}")
    try:
        temporary.write_bytes(content)
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
