import socket

import pytest


@pytest.fixture
def offline(monkeypatch):
    """Fail the test if anything tries to open a connection."""

    def refuse(*arguments, **options):
        pytest.fail("a connection was attempted")

    for name in ("connect", "connect_ex"):
        monkeypatch.setattr(socket.socket, name, refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
