"""Serving the dashboard."""

import gc
import signal
import socket
import sys
from functools import partial
from pathlib import Path
from threading import Thread

import panel as pn

from dashboard.access import Access
from dashboard.tabs import Tabs
from dashboard.toolkit.defaults import remember_defaults
from dashboard.toolkit.markup import WEB
from dashboard.toolkit.write_queue import mend_write_queue
from dashboard.window import show_window
from fusion_core.analysis import Analysis
from fusion_core.errors import SkyfuseError

_USUAL_PORT = 5006
_SHEETS = ("parts.css", "data.css", "probe.css", "layout.css")


def serve(
    first: Analysis,
    access: Access,
    data_dir: Path | None,
    port: int | None = None,
    show: bool = True,
    window: bool = False,
) -> None:
    """Serve until interrupted."""
    pn.extension(raw_css=[(WEB / name).read_text(encoding="utf-8") for name in _SHEETS])
    mend_write_queue()
    remember_defaults()
    # What was imported stays for good, and need not be searched for garbage again and again.
    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()
    port = _free_port(access.host, port)
    tabs = Tabs(first, data_dir)
    server = pn.serve(
        lambda: tabs.page(),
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
