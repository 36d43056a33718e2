"""The page as a whole."""

from base64 import b64encode
from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from dashboard.toolkit.markup import WEB


class Shell(JSComponent):
    flags = param.Dict({}, doc="Become `data-` attributes of the page, for its style sheet.")
    query = param.String(doc="Goes in the address bar.")
    _esm = (WEB / "shell.js").read_text(encoding="utf-8")

    def __init__(self, on_key: Callable[[str], None]) -> None:
        """`on_key` is told of the keys that are pressed in a presentation."""
        super().__init__(margin=0)
        self._on_key = on_key

    def switch_theme(self) -> None:
        self._send_msg({"theme": True})

    def _handle_msg(self, data: Any) -> None:
        self._on_key(str(data["key"]))

    def download(self, name: str, content: bytes) -> None:
        """Panel's own download button makes its file on the event loop, which would freeze every tab."""
        self._send_msg({"name": name, "content": b64encode(content).decode()})
