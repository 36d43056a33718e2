"""Dataclasses of numbers and arrays, as an npz archive with a JSON description. Nothing in it is executed."""

import json
import zipfile
from dataclasses import fields, is_dataclass
from functools import cache
from io import BytesIO
from typing import IO, Any, get_args, get_type_hints

import numpy as np

_DESCRIPTION = "description.json"


def write(file: IO[bytes], value: Any) -> None:
    arrays: list[np.ndarray] = []
    description = _described(value, arrays)
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_DESCRIPTION, json.dumps(description))
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(file: IO[bytes], kind: Any) -> Any:
    """Only classes that the annotations of `kind` lead to are made. The archive's checksums are verified."""
    with zipfile.ZipFile(file) as archive:
        return _restored(json.loads(archive.read(_DESCRIPTION)), archive, _classes(kind))


def _described(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, np.generic):
        return value.item()
    if names := _field_names(type(value)):
        described = {name: _described(getattr(value, name), arrays) for name in names}
        return {"class": _name(type(value)), "fields": described}
    if isinstance(value, dict):
        return {"dict": _described(tuple(value.items()), arrays)}
    if isinstance(value, tuple):
        return [_described(item, arrays) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"A {type(value).__name__} cannot be stored.")


def _restored(described: Any, archive: zipfile.ZipFile, classes: dict[str, type]) -> Any:
    if isinstance(described, list):
        return tuple(_restored(item, archive, classes) for item in described)
    if not isinstance(described, dict):
        return described
    if "array" in described:
        return np.load(BytesIO(archive.read(f"{described['array']}.npy")), allow_pickle=False)
    if "dict" in described:
        return dict(_restored(described["dict"], archive, classes))
    values = {name: _restored(item, archive, classes) for name, item in described["fields"].items()}
    return classes[described["class"]](**values)


@cache
def _classes(kind: Any) -> dict[str, type]:
    """The dataclasses and named tuples that a value of this kind can hold, by name."""
    found = {}
    parts = get_args(kind)
    if _field_names(kind):
        found[_name(kind)] = kind
        parts = tuple(get_type_hints(kind).values())
    for part in parts:
        found |= _classes(part)
    return found


def _field_names(kind: Any) -> tuple[str, ...]:
    if is_dataclass(kind):
        return tuple(each.name for each in fields(kind) if each.init)
    return getattr(kind, "_fields", ())


def _name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"
