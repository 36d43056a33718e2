"""Every change reaches the page, however it falls among the others."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

from bokeh.document import Document
from panel.io import document as panel_document

from dashboard.toolkit.mailbox import Mailbox
from dashboard.toolkit.write_queue import mend_write_queue


def run(coroutine):
    """On a thread, since Playwright may have a loop running on this one."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()


async def settle():
    for _ in range(10):
        await asyncio.sleep(0)


class Connection:
    """Stands for a browser's socket. A write is done when the test says so."""

    protocol = SimpleNamespace(create=lambda kind, events: events)

    def __init__(self):
        self._socket, self.sent, self.write = self, [], None

    def send(self, msg):
        self.sent += msg
        self.write = asyncio.Future()
        return [self.write]


def test_a_change_queued_just_as_the_last_has_been_sent_goes_out_too(monkeypatch):
    monkeypatch.setitem(panel_document.extra_socket_handlers, Connection, Connection.send)
    monkeypatch.setattr(panel_document, "_dispatch_msgs", panel_document._dispatch_msgs)
    monkeypatch.setattr(panel_document, "dispatch_tornado", panel_document.dispatch_tornado)
    mend_write_queue()
    document, connection = Document(), Connection()

    async def serve():
        for change in ("address", "map"):
            panel_document.schedule_write_events(document, [connection], [change])
            await settle()
            assert connection.sent[-1] == change
            connection.write.set_result(None)
        await settle()

    run(serve())
    assert connection.sent == ["address", "map"]


def test_posting_from_a_thread_touches_the_document_on_the_servers_thread_alone():
    class Served:
        session_context = object()

        def add_next_tick_callback(self, callback):
            threads.append(threading.current_thread())

    threads, document, mailbox = [], Served(), Mailbox()
    mailbox.attach(document)

    async def serve():
        mailbox.open()
        await asyncio.to_thread(mailbox.post, lambda: None)
        await settle()
        return threading.current_thread()

    server = run(serve())
    assert threads == [server, server]
    # Work may end after the server has.
    mailbox.post(lambda: None)
    assert len(threads) == 2
