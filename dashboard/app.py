"""Serving the dashboard."""

import socket
import sys
from collections.abc import Iterator
from typing import Any

import panel as pn

from dashboard.mailbox import Mailbox
from dashboard.state import State
from dashboard.views.markup import WEB
from dashboard.views.page import Screen
from fusion_core.analysis import Analysis
from fusion_core.errors import SkyfuseError

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 5006


def serve(first: Analysis, port: int | None = None, show: bool = True) -> None:
    """Serve until interrupted."""
    pn.extension(raw_css=[(WEB / "parts.css").read_text(encoding="utf-8")])
    port = _free_port(port)
    openings = _openings(first)
    server = pn.serve(
        lambda: page(next(openings)),
        address=_LOOPBACK,
        port=port,
        websocket_origin=[f"localhost:{port}", f"{_LOOPBACK}:{port}"],
        title="Skyfuse",
        show=show,
        start=False,
        verbose=False,
        check_unused_sessions_milliseconds=2000,
        unused_session_lifetime_milliseconds=15_000,
    )
    server.start()
    print(f"Skyfuse is at http://localhost:{port}/ (press Ctrl+C to stop)", file=sys.stderr, flush=True)
    server.io_loop.start()


def _openings(first: Analysis) -> Iterator[Analysis]:
    """What each new tab starts from. Files may change on disk, so a later tab looks at them afresh."""
    yield first
    while True:
        yield first if first.study.simulation else Analysis(first.study)


def page(opening: Analysis) -> Any:
    """One browser tab."""
    document: Any = pn.state.curdoc
    mailbox = Mailbox(document)
    state = State(opening, mailbox.post)
    state.refresh()
    screen = Screen(state)
    # Whatever is ready by now goes out with the page itself.
    mailbox.empty()
    document.on_event("document_ready", lambda event: mailbox.open())
    pn.state.on_session_destroyed(lambda context: state.close())
    return screen.panel


def _free_port(wanted: int | None) -> int:
    """The port that was asked for; or else the usual one, or any that is free."""
    for port in (_USUAL_PORT, 0) if wanted is None else (wanted,):
        try:
            with socket.create_server((_LOOPBACK, port)) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            cause = error.strerror
    raise SkyfuseError(f"Port {wanted} cannot be used ({cause}). Give another with --port.")
