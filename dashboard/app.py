"""Serving the dashboard."""

import signal
import socket
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from threading import Thread
from typing import Any

import panel as pn

from dashboard.access import Access
from dashboard.mailbox import Mailbox
from dashboard.state import State
from dashboard.views.markup import WEB
from dashboard.views.page import Screen
from dashboard.window import show_window
from fusion_core.analysis import Analysis
from fusion_core.errors import SkyfuseError

_USUAL_PORT = 5006


def serve(
    first: Analysis,
    access: Access,
    data_dir: Path | None,
    port: int | None = None,
    show: bool = True,
    window: bool = False,
) -> None:
    """Serve until interrupted."""
    pn.extension(raw_css=[(WEB / name).read_text(encoding="utf-8") for name in ("parts.css", "data.css")])
    port = _free_port(access.host, port)
    openings = _openings(first)
    server = pn.serve(
        lambda: page(next(openings), data_dir),
        port=port,
        title="Skyfuse",
        show=show and not window,
        start=False,
        verbose=False,
        check_unused_sessions_milliseconds=2000,
        unused_session_lifetime_milliseconds=15_000,
        **access.server_options(port),
    )
    # Leaving in good order is what removes the uploads of tabs that are still open.
    stop = partial(server.io_loop.asyncio_loop.call_soon_threadsafe, server.io_loop.stop)
    signal.signal(signal.SIGTERM, lambda *_: stop())
    server.start()
    if window:
        Thread(target=show_window, args=(access.address(port), stop), daemon=True).start()
    print(f"Skyfuse is at {access.address(port)} (press Ctrl+C to stop)", file=sys.stderr, flush=True)
    server.io_loop.start()


def _openings(first: Analysis) -> Iterator[Analysis]:
    """What each new tab starts from. Files may change on disk, so a later tab looks at them afresh."""
    yield first
    while True:
        yield first if first.study.simulation else Analysis(first.study)


def page(opening: Analysis, data_dir: Path | None) -> Any:
    """One browser tab."""
    document: Any = pn.state.curdoc
    mailbox = Mailbox(document)
    state = State(opening, mailbox.post, data_dir)
    if query := {
        key: values[0].decode(errors="replace") for key, values in (pn.state.session_args or {}).items()
    }:
        state.follow(query)
    state.refresh()
    screen = Screen(state)
    # Whatever is ready by now goes out with the page itself.
    mailbox.empty()
    document.on_event("document_ready", lambda event: mailbox.open())
    pn.state.on_session_destroyed(lambda context: state.close())
    return screen.panel


def _free_port(host: str, wanted: int | None) -> int:
    """The port that was asked for; or else the usual one, or any that is free."""
    for port in (_USUAL_PORT, 0) if wanted is None else (wanted,):
        try:
            with socket.create_server(
                (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
            ) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            cause = error.strerror
    raise SkyfuseError(
        f"Port {wanted or _USUAL_PORT} cannot be used on {host} ({cause}). Give another --port or --host."
    )
