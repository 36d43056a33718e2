"""The page as a whole."""

from base64 import b64encode

import param
from panel.custom import JSComponent

from dashboard.views.markup import WEB


class Shell(JSComponent):
    flags = param.Dict({}, doc="Become `data-` attributes of the page, for its style sheet.")
    _esm = (WEB / "shell.js").read_text(encoding="utf-8")

    def download(self, name: str, content: bytes) -> None:
        """Panel's own download button makes its file on the event loop, which would freeze every tab."""
        self._send_msg({"name": name, "content": b64encode(content).decode()})
