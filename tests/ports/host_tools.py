"""Runs the guest's compilers and its `make` on the host, since the emulated CPU would take minutes for each program.

The *job directory* has one path on both sides. In the guest it is on the disk, and holds the tests' temporary files.
The host's is mounted there as /host. guest/forward.py copies a command's files from the one to the other and writes a
request. So a command needs no change, and the paths that it puts into a program are right.
"""

import marshal
import os
import re
import subprocess
from collections.abc import Mapping
from pathlib import Path

MARSHAL_VERSION = 2  # The two sides have different releases of Python, and the json module takes the guest a second.
TIMEOUT_SECONDS = 600


def in_tree(argument: str, tree: Path) -> str:
    """The guest's /usr is that of the root."""
    path = re.fullmatch(r"(-[IL]|)(/usr/.*)", argument)
    return f"{path[1]}{tree}{path[2]}" if path and os.path.exists(f"{tree}{path[2]}") else argument


def list_files(directories: list[str]) -> set[tuple[str, int]]:
    return {(str(path), path.lstat().st_ctime_ns) for directory in directories for path in Path(directory).rglob("*")}


def answer_requests(job: Path, tools: Mapping[str, Path], tree: Path) -> None:
    for request in sorted(job.glob("*.request")):
        name, arguments, directory, copied = marshal.loads(request.read_bytes())
        request.unlink()
        before = list_files(copied)
        done = subprocess.run([tools[name], *(in_tree(argument, tree) for argument in arguments)], cwd=directory,
                              env=os.environ | {"LC_ALL": "C", "MAKEFLAGS": ""}, stdin=subprocess.DEVNULL,
                              capture_output=True, timeout=TIMEOUT_SECONDS)
        changed = sorted(path for path, _ in list_files(copied) - before)
        request.with_suffix(".part").write_bytes(marshal.dumps((done.returncode, done.stdout, done.stderr, changed),
                                                               MARSHAL_VERSION))
        request.with_suffix(".part").rename(request.with_suffix(".answer"))
