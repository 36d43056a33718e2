import socket

import pytest

from tests.downloads.services import point_at, running


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """A second guard, below Skyfuse's own, which also covers what earthaccess sends."""
    resolve = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        if host != "127.0.0.1":
            pytest.fail(f"A test tried to reach {host}.")
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that would have been slept."""
    slept = []
    monkeypatch.setattr("fusion_core.downloads.client.sleep", slept.append)
    return slept


@pytest.fixture
def services(monkeypatch, tmp_path):
    with running() as server:
        point_at(server, monkeypatch, tmp_path)
        yield server
