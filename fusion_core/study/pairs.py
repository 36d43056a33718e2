"""The keys `where` and `columns` as one types them in a box or on the command line."""

from collections.abc import Iterable

from fusion_core.errors import SkyfuseError


def typed_table(key: str, entries: Iterable[str]) -> dict[str, str | list[str]]:
    """A name that is given twice has a list.

    >>> typed_table("where", ["parameter = pm25", "POC=1", "POC=2"])
    {'parameter': 'pm25', 'POC': ['1', '2']}
    """
    table: dict[str, list[str]] = {}
    for entry in filter(str.strip, entries):
        name, equals, value = entry.partition("=")
        if not equals or not name.strip():
            raise SkyfuseError(f"'{key}' takes NAME=VALUE, not '{entry.strip()}'.")
        table.setdefault(name.strip(' "'), []).append(value.strip(' "'))
    return {name: values[0] if len(values) == 1 else values for name, values in table.items()}


def typed_text(pairs: Iterable[tuple[str, str | tuple[str, ...]]]) -> str:
    """
    >>> typed_text([("site", "Code"), ("POC", ("1", "2"))])
    'site = Code; POC = 1; POC = 2'
    """
    listed = ((name, [values] if isinstance(values, str) else values) for name, values in pairs)
    return "; ".join(f"{name} = {value}" for name, values in listed for value in values)
