"""Loopback clients that cost little, so that what is timed is the server."""

import multiprocessing
import re
import selectors
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self
from urllib.parse import urlsplit


@contextmanager
def in_process(work: Callable[..., object], *arguments: Any) -> Iterator[None]:
    """Keeps `work` going for the whole block."""
    process = multiprocessing.get_context("spawn").Process(target=work, args=arguments, daemon=True)
    process.start()
    try:
        yield
        assert process.is_alive(), f"{work.__name__} ended early"
    finally:
        process.kill()
        process.join()


class RawClient:
    def __init__(self, url: str) -> None:
        self.socket = socket.create_connection(("127.0.0.1", urlsplit(url).port), 60)
        self.answer = b""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.socket.close()

    def send(self, method: str, path: str, connection: str = "keep-alive") -> None:
        self.socket.sendall(f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nConnection: {connection}\r\n\r\n".encode())

    def delay_s(self, method: str, path: str) -> float:
        """From the request until the last byte of the `answer`."""
        began_s, self.answer = time.perf_counter(), b""
        self.send(method, path)
        while not self._is_whole():
            piece = self.socket.recv(65536)
            assert piece, "the server hung up"
            self.answer += piece
        assert self.answer.startswith(b"HTTP/1.1 200"), self.answer
        return time.perf_counter() - began_s

    def _is_whole(self) -> bool:
        head, blank_line, body = self.answer.partition(b"\r\n\r\n")
        length = re.search(rb"content-length: (\d+)", head)
        return bool(blank_line and length and len(body) == int(length[1]))


def keep_reading(url: str, paths: list[str]) -> None:
    """Read all these at once, and each again when it ends."""
    selector = selectors.DefaultSelector()

    def begin(path: str) -> None:
        client = RawClient(url)
        client.send("GET", path, "close")
        assert client.socket.recv(12) == b"HTTP/1.1 200"
        selector.register(client.socket, selectors.EVENT_READ, (client, path))

    for path in paths:
        begin(path)
    while True:
        for key, _ in selector.select():
            client, path = key.data
            if not client.socket.recv(1 << 20):
                selector.unregister(client.socket)
                client.socket.close()
                begin(path)
