"""Loopback clients that cost little, so that what is timed is the server."""

import multiprocessing
import re
import selectors
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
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


def posting(path: str, body: bytes, *, byte_by_byte: bool = False) -> bytes:
    """A whole request, for `keep_sending`."""
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Type: application/json\r\n"
    if byte_by_byte:
        chunks = b"".join(b"1\r\n%c\r\n" % byte for byte in body)
        return f"{head}Transfer-Encoding: chunked\r\n\r\n".encode() + chunks + b"0\r\n\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body


def keep_sending(url: str, request: bytes, clients: int) -> None:
    """Each client sends it again as soon as it has its answer."""

    def send() -> None:
        while True:
            with RawClient(url) as client, suppress(ConnectionError):
                client.socket.sendall(request)
                while client.socket.recv(1 << 20):
                    pass

    for _ in range(clients - 1):
        threading.Thread(target=send, daemon=True).start()
    send()
