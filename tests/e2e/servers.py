"""How to start Debian's memcached, redis, nginx and PostgreSQL on loopback, and to put one checked request to each."""

import os
import socket
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from harness import NOBODY, Argument, execute, wait_until

LOOPBACK = "127.0.0.1"
POSTGRES_PROGRAM = max(Path("/usr/lib/postgresql").glob("*/bin/postgres"), default=None)
# For Process. PostgreSQL refuses to run as root.
POSTGRES_USER: dict[str, Any] = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.geteuid() == 0 else {}
POSTGRES_READY = "Z\0\0\0\5I"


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


def postgres_command(directory: Path, port: int) -> list[Argument]:
    assert POSTGRES_PROGRAM
    directory.chmod(0o777)
    outcome = execute([POSTGRES_PROGRAM.with_name("initdb"), "--no-sync", "--auth=trust", "--username=tester",
                       "--wal-segsize=1", "data"], directory, **POSTGRES_USER)
    if outcome.status != 0:
        raise RuntimeError(f"cannot make a database: {outcome}")
    return [POSTGRES_PROGRAM, "-D", "data", "-h", LOOPBACK, "-p", port, "--unix-socket-directories=", "--fsync=off",
            "--shared-buffers=8MB", "--dynamic-shared-memory-type=mmap", "--autovacuum=off"]


def postgres_log_in(port: int) -> tuple[socket.socket, int]:
    """Gives a session that has the table `pairs`, and the pid of its backend."""
    def attempt() -> tuple[socket.socket, int] | None:
        connection, answer = connect(port), b""
        greeting = b"\0\3\0\0user\0tester\0database\0postgres\0\0"
        connection.sendall(struct.pack("!I", 4 + len(greeting)) + greeting)
        while not answer.endswith(POSTGRES_READY.encode()):
            if not (part := connection.recv(4096)):  # It is still starting.
                connection.close()
                return None
            answer += part
        return connection, int.from_bytes(answer.partition(b"K\0\0\0\x0c")[2][:4], "big")

    connection, backend = wait_until(attempt, "PostgreSQL to accept a session")
    postgres_query(connection, "CREATE TABLE IF NOT EXISTS pairs (k int PRIMARY KEY, v text)", "CREATE TABLE")
    return connection, backend


def postgres_query(connection: socket.socket, query: str, last_tag: str) -> None:
    connection.sendall(b"Q" + struct.pack("!I", 5 + len(query)) + query.encode() + b"\0")
    answer = b""
    while not answer.endswith(POSTGRES_READY.encode()) and (part := connection.recv(4096)):
        answer += part
    if not answer.endswith(f"{last_tag}\0{POSTGRES_READY}".encode()):
        raise ConnectionError(f"the answer to {query!r} was {answer!r}")


def postgres_exchange(connection: socket.socket, key: int) -> None:
    postgres_query(connection, f"INSERT INTO pairs VALUES ({key}, 'v{key}') ON CONFLICT (k) DO UPDATE SET v = 'v{key}';"
                               f"SELECT k FROM pairs WHERE v = 'v{key}'", "SELECT 1")


MEMCACHED = Server(memcached_command, memcached_exchange)
REDIS = Server(redis_command, redis_exchange)
NGINX = Server(nginx_command, nginx_exchange)
POSTGRES = Server(postgres_command, postgres_exchange)
