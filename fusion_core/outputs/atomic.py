"""Writing a file so that it is either whole or untouched."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fusion_core.errors import SkyfuseError
from fusion_core.prepare.files import file_versions
from fusion_core.study import Study


def check_writable(path: Path) -> None:
    """Refuse a hopeless destination before the work is done."""
    if path.is_dir():
        raise SkyfuseError(f"{path}: is a folder. Name a file to write.")
    if not path.parent.is_dir():
        raise SkyfuseError(f"{path}: the folder {path.parent} does not exist.")
    if not os.access(path.parent, os.W_OK):
        raise SkyfuseError(f"{path}: the folder {path.parent} cannot be written to.")


def check_not_input(path: Path, study: Study) -> None:
    inputs = [Path(study.origin), *(file for file, _, _ in file_versions(study))] if path.exists() else []
    if any(file.exists() and path.samefile(file) for file in inputs):
        raise SkyfuseError(
            f"{path}: is one of the study's own files, and would be lost. Name another output."
        )


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only if all goes well."""
    check_writable(path)
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SkyfuseError(f"{path}: cannot be written ({cause}). Any earlier file is unchanged.") from None
    finally:
        partial.unlink(missing_ok=True)
