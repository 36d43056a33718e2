"""How long work reports on itself, and how it is stopped."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias, TypeVar

Item = TypeVar("Item")

Progress: TypeAlias = Callable[[str, float], None]
"""Called with what is being done and the share of it that is done. Raising from it stops the work."""


def silent(task: str, share: float) -> None:
    """Report to nobody."""


def tracked(items: Sequence[Item], task: str, progress: Progress) -> Iterator[Item]:
    """Iterate, reporting before each item and after the last."""
    for done, item in enumerate(items):
        progress(task, done / len(items))
        yield item
    progress(task, 1.0)
