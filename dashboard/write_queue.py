"""A repair to the queue in which Panel keeps a page's changes while its socket is busy.

In Panel 1.9, the task that has sent one batch marks the queue as idle, even if another batch has come
meanwhile. That one then waits for the next change, so the map shows the step before the one that was chosen.
"""

from typing import Any

from panel.io import document as panel_document

_panel: Any = panel_document
_flush: Any = getattr(_panel, "_dispatch_msgs", None)


def mend_write_queue() -> None:
    """Does nothing to a Panel whose queue is built in another way."""
    if _flush and hasattr(_panel, "_WRITE_MSGS") and hasattr(_panel, "_WRITE_BLOCK"):
        _panel._dispatch_msgs = _flush_what_waits


async def _flush_what_waits(document: Any) -> None:
    if document in _panel._WRITE_MSGS:
        _panel._WRITE_BLOCK[document] = True
    await _flush(document)
