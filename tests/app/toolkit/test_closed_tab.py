"""A tab may close at any point of a write, over a real socket."""

import asyncio
import gc
import json
import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest
from bokeh.core.serialization import Buffer
from bokeh.document import Document
from bokeh.protocol import Protocol
from panel.io import document as panel_document
from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application
from tornado.websocket import WebSocketHandler, websocket_connect

from dashboard.toolkit.write_queue import mend_write_queue

MORE_THAN_A_SOCKET_HOLDS = 16_000_000


@pytest.fixture(autouse=True)
def mended(monkeypatch):
    for name in ("_dispatch_msgs", "dispatch_tornado"):
        monkeypatch.setattr(panel_document, name, getattr(panel_document, name))
    mend_write_queue()


def run(coroutine):
    """On a thread, since Playwright may have a loop running on this one."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()


class Connection:
    """Its every message carries the same bytes."""

    def __init__(self, socket, payload):
        message = Protocol().create("OK", "request")
        message.add_buffer(Buffer("map", payload))
        self._socket = socket
        self.protocol = SimpleNamespace(create=lambda kind, events: message)


@asynccontextmanager
async def open_tab(payload):
    opened = asyncio.Future()

    class Handler(WebSocketHandler):
        def open(self):
            opened.set_result(self)

    (listener,) = bind_sockets(0, "127.0.0.1")
    server = HTTPServer(Application([("/", Handler)]))
    server.add_socket(listener)
    tab = await websocket_connect(f"ws://127.0.0.1:{listener.getsockname()[1]}/")
    try:
        yield tab, Connection(await opened, payload)
    finally:
        tab.protocol.stream.close()
        server.stop()


def test_an_open_tab_gets_every_part_in_order():
    async def serve():
        document = Document()
        async with open_tab(b"cells") as (tab, connection):
            panel_document.schedule_write_events(document, [connection], ["change"])
            return [await tab.read_message() for _ in range(5)]

    header, _, _, reference, payload = run(serve())
    assert json.loads(header)["num_buffers"] == 1
    assert json.loads(reference) == {"id": "map"}
    assert payload == b"cells"


@pytest.mark.parametrize("moment", ["between two parts", "while a part waits"])
def test_a_tab_that_closes_during_a_write_leaves_no_error_and_frees_the_queue(moment, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("panel"), "propagate", True)
    document = Document()

    async def serve():
        async with open_tab(bytes(MORE_THAN_A_SOCKET_HOLDS)) as (tab, connection):
            panel_document.schedule_write_events(document, [connection], ["change"])
            if moment == "while a part waits":
                await asyncio.sleep(0)
            tab.protocol.stream.close()
            await asyncio.wait(panel_document._write_tasks[document], timeout=10)
        # An error that nobody awaited is logged when its future is collected.
        gc.collect()

    run(serve())
    assert [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING] == []
    assert document not in panel_document._WRITE_BLOCK
