"""How to start Debian's memcached, redis and nginx on loopback, and to put one checked request to each."""

import socket
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from harness import Argument, wait_until

LOOPBACK = "127.0.0.1"


class Server(NamedTuple):
    command: Callable[[Path, int], list[Argument]]  # From a scratch directory and a port.
    exchange: Callable[[socket.socket, int], None]  # Raises unless the answer about the numbered key is right.


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


def connect(port: int) -> socket.socket:
    def attempt() -> socket.socket | None:
        try:
            return socket.create_connection((LOOPBACK, port), timeout=120)
        except ConnectionRefusedError:
            return None

    return wait_until(attempt, f"a server on port {port}")


def converse(connection: socket.socket, request: str, ending: str) -> None:
    connection.sendall(request.encode())
    answer = b""
    while not answer.endswith(ending.encode()):
        if not (part := connection.recv(4096)):
            raise ConnectionError(f"the answer to {request!r} was {answer!r}")
        answer += part


def memcached_command(directory: Path, port: int) -> list[Argument]:
    # memcached ignores the user unless it is started by root.
    return ["memcached", f"--listen={LOOPBACK}", f"--port={port}", "--udp-port=0", "--user=nobody", "--threads=4"]


def memcached_exchange(connection: socket.socket, key: int) -> None:
    converse(connection, f"set k{key} 0 0 5\r\n{key:05}\r\n", "STORED\r\n")
    converse(connection, f"get k{key}\r\n", f"VALUE k{key} 0 5\r\n{key:05}\r\nEND\r\n")


def redis_command(directory: Path, port: int) -> list[Argument]:
    return ["redis-server", "--bind", LOOPBACK, "--port", port, "--save", "", "--logfile", directory / "redis.log"]


def redis_exchange(connection: socket.socket, key: int) -> None:
    converse(connection, f"SET k{key} v{key:04}\r\nGET k{key}\r\n", f"+OK\r\n$5\r\nv{key:04}\r\n")


def nginx_command(directory: Path, port: int) -> list[Argument]:
    temporary_paths = " ".join(f"{name}_temp_path {name};" for name in ("client_body", "proxy", "fastcgi", "uwsgi",
                                                                        "scgi"))
    (directory / "nginx.conf").write_text(f"""
        daemon off; worker_processes 2; pid nginx.pid; error_log error.log notice; events {{ }}
        http {{
            access_log off; keepalive_requests 10000000; {temporary_paths}
            server {{ listen {LOOPBACK}:{port}; location / {{ return 200 "served $uri."; }} }}
        }}""")
    return ["nginx", "-p", directory, "-e", "error.log", "-c", "nginx.conf"]


def nginx_exchange(connection: socket.socket, key: int) -> None:
    converse(connection, f"GET /{key} HTTP/1.1\r\nHost: localhost\r\n\r\n", f"\r\n\r\nserved /{key}.")


MEMCACHED = Server(memcached_command, memcached_exchange)
REDIS = Server(redis_command, redis_exchange)
NGINX = Server(nginx_command, nginx_exchange)
