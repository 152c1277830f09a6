"""Ports for servers that start later, or start again."""

import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from streams.base.errors import BadInput

_LOOPBACK = "127.0.0.1"


def free_port() -> int:
    """Return a port that is free.

    A connection on it has just been closed, so for the next minute it goes only to a server that asks for it by number.
    """
    with socket.create_server((_LOOPBACK, 0)) as probe, socket.create_connection(probe.getsockname()):
        connection, _ = probe.accept()
        connection.close()
        _, port = probe.getsockname()
        return int(port)


@contextmanager
def claimed_port(choices: Sequence[int], host: str = _LOOPBACK) -> Iterator[int]:
    """Reserve the first choice that is free, with 0 for any. No other run takes it, even while its server is down.

    One that did would get this run's clients, and the two would mix their prices. The claim is the UDP port of the
    same number, which leaves TCP to the server and ends with this process.
    """
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for wanted in choices:
        with socket.socket(family, socket.SOCK_DGRAM) as claim:
            try:
                port = wanted or free_port()
                claim.bind((host, port))
                socket.create_server((host, port), family=family).close()
            except OSError as error:
                refusal = f"cannot listen on {host} port {wanted}: {error.strerror}"
            else:
                yield port
                return
    raise BadInput(refusal)


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_LOOPBACK, port)) == 0
