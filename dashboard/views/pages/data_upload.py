"""The place where files are dropped."""

from base64 import b64decode
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from dashboard.state import State
from dashboard.toolkit.markup import WEB, caption, icon, tag
from fusion_core.errors import SkyfuseError


class DropZone(JSComponent):
    """Uses the page's websocket, so uploads need no route of their own and are behind the same password.

    `arrived` gets the files of one drop, and why any were refused.
    """

    html = param.String()
    _esm = (WEB / "upload.js").read_text(encoding="utf-8")

    def __init__(self, state: State, arrived: Callable[[list[Path], list[str]], None], **layout: Any) -> None:
        limit = f"{state.files.uploads.most_bytes / 1e9:g} GB"
        parts = (
            icon("upload"),
            tag("b", "Drop files here, or choose them"),
            caption(
                "Station tables and lists of sites, satellite or model files, covariates, or a saved study."
            ),
            caption(f"Up to {limit} in all. Unless saved, they are removed when this tab closes."),
            tag("progress", hidden=True),
            tag("output"),
            tag("input", type="file", name="own files", multiple=True),
        )
        super().__init__(html=tag("label", *parts, class_="drop zone"), margin=0, **layout)
        self._state = state
        self._arrived = arrived
        self._paths: list[Path] = []
        self._refusals: list[str] = []

    def _handle_msg(self, data: Any) -> None:
        if data.get("done"):
            self._state.dispatch(partial(self._arrived, self._paths, self._refusals))
            self._paths = []
            self._refusals = []
        self._send_msg({"taken": bool(data.get("done")) or self._take(data)})

    def _take(self, piece: Any) -> bool:
        name = str(piece["name"])
        try:
            content = b64decode(piece["content"])
            path = self._state.files.uploads.receive(name, int(piece["size"]), int(piece["offset"]), content)
        except SkyfuseError as error:
            self._refusals.append(str(error))
        except OSError as error:
            self._refusals.append(f"{name}: cannot be stored ({error.strerror}).")
        except (TypeError, ValueError):
            self._refusals.append(f"{name}: cannot be read by the browser.")
        else:
            self._paths += [path] if path else []
            return True
        return False
