"""Runs commands in a small fixed environment, each in its own process group and under a deadline."""

import atexit
import contextlib
import functools
import os
import select
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from .machine import IS_EMULATED
from .paths import COMMAND, LIBRARY, SEARCH_PATH

Argument = str | int | Path
Value = TypeVar("Value")

# Only there to end a hang: no test may depend on how long anything takes.
TIMEOUT_SECONDS = 360 if IS_EMULATED else 120
PRIVATE_SIGNAL = 33

CHECK_FAILED = 125  # leakscan's own status for a check that it could not make.
FOUND_LEAKS = 9  # What tests give as error-exitcode.
NOBODY = 65534  # A user and a group without rights.


@dataclass
class Outcome:
    pid: int
    status: int  # Negative for death by signal.
    stdout: str  # Bytes that are not UTF-8 become lone surrogates.
    stderr: str


def decode(data: bytes | None) -> str:
    return (data or b"").decode(errors="surrogateescape")


class Process:
    """A started command. Leaving its `with` block kills whatever remains of its process group."""

    def __init__(self, command: Sequence[Argument], directory: Path, environment: Mapping[str, Argument] | None = None,
                 **popen_arguments: Any) -> None:
        self.command = [str(word) for word in command]
        variables = {"PATH": SEARCH_PATH, "LC_ALL": "C", "HOME": directory, **(environment or {})}
        settings: dict[str, Any] = {
            "stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0,
            "cwd": directory, "env": {name: str(value) for name, value in variables.items()}, **popen_arguments,
        }
        self.popen: subprocess.Popen[Any] = subprocess.Popen(self.command, start_new_session=True, **settings)
        self.pid = self.popen.pid

    def __enter__(self) -> "Process":
        return self

    def __exit__(self, *exception: object) -> None:
        self.kill()
        self.popen.__exit__(None, None, None)

    def kill(self) -> None:
        # Once the leader is reaped its number may belong to someone else.
        if self.popen.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)

    def send_signal(self, number: int) -> None:
        os.kill(self.pid, number)

    def write_line(self, line: str = "") -> None:
        assert self.popen.stdin
        self.popen.stdin.write(f"{line}\n".encode())

    def read_line(self, timeout: float = TIMEOUT_SECONDS) -> str:
        """Returns the next line of standard output without its newline, and reads nothing beyond it."""
        assert self.popen.stdout
        line = b""
        while not line.endswith(b"\n"):
            if not select.select([self.popen.stdout], [], [], timeout)[0]:
                raise TimeoutError(f"{self.command} printed no line in {timeout} s")
            byte = self.popen.stdout.read(1)
            if not byte:
                raise EOFError(f"{self.command} closed its output: {self.finish()}")
            line += byte
        return decode(line[:-1])

    def finish(self, stdin: str = "", timeout: float = TIMEOUT_SECONDS) -> Outcome:
        """Closes standard input, then waits for the exit and for every holder of the output pipes to close them."""
        try:
            stdout, stderr = self.popen.communicate(stdin.encode(errors="surrogateescape"), timeout)
        except subprocess.TimeoutExpired as expired:
            self.kill()
            raise TimeoutError(f"{self.command} still ran, or its output was held open, after {timeout} s; "
                               f"stdout {expired.stdout!r}, stderr {expired.stderr!r}") from None
        return Outcome(self.pid, self.popen.returncode, decode(stdout), decode(stderr))


def execute(command: Sequence[Argument], directory: Path, environment: Mapping[str, Argument] | None = None, *,
            stdin: str = "", timeout: float = TIMEOUT_SECONDS, **popen_arguments: Any) -> Outcome:
    with Process(command, directory, environment, **popen_arguments) as process:
        return process.finish(stdin, timeout)


def preloaded(options: str, *later_libraries: Argument) -> dict[str, Argument]:
    """The environment that watches a program with the given LEAKSCAN options."""
    return {"LD_PRELOAD": ":".join(map(str, (LIBRARY, *later_libraries))), "LEAKSCAN": options}


def launched(*arguments: Argument) -> list[Argument]:
    """The command line `leakscan ARGUMENTS`."""
    return [COMMAND, *arguments]


@functools.cache
def stand_in() -> Path:
    """The command under the name `valgrind`."""
    directory = Path(tempfile.mkdtemp(prefix="leakscan-stand-in-"))
    atexit.register(shutil.rmtree, directory)
    (directory / "valgrind").symlink_to(COMMAND)
    return directory / "valgrind"


def wait_until(condition: Callable[[], Value | None], description: str, timeout: float = TIMEOUT_SECONDS) -> Value:
    """Polls `condition` and returns its first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {description}")
        time.sleep(0.002)
    return value


def await_end_of_scan(pid: int) -> None:
    """A report appears before its scan has given its memory back. The scan's thread is the one that blocks the
    private signal, which glibc lets no other thread do for long."""
    def blocks_private_signal(task: Path) -> bool:
        try:
            status = (task / "status").read_text()
        except (FileNotFoundError, ProcessLookupError):
            return False
        return bool(int(status.split("SigBlk:")[1].split()[0], 16) >> (PRIVATE_SIGNAL - 1) & 1)

    wait_until(lambda: not any(map(blocks_private_signal, Path(f"/proc/{pid}/task").iterdir())), "the scan to end")
