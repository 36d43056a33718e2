"""The type of `Mailbox.post`, apart from it so that the commands can use the state without importing Panel."""

from collections.abc import Callable
from typing import Any

Dispatch = Callable[[Callable[[], None]], Any]
"""Has a call made on the page's own thread. Calls are made in order."""
