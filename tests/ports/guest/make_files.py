"""make_files.py DIRECTORY: leaves a core, its program and a JSON report there, for test_arm64_files.py on the host."""

import resource
import shutil
import signal
import sys
from pathlib import Path

from harness import PAGE_BYTES, Process, build, execute, preloaded


def make_core(directory: Path) -> None:
    program = build("cores.cc")
    with Process([program, "known_heap"], Path.cwd()) as process:
        assert process.read_line() == "ready"
        resource.prlimit(process.pid, resource.RLIMIT_CORE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
        assert process.finish().status == -signal.SIGABRT
    shutil.copy("core", directory)
    shutil.copy(program, directory)


def make_report(directory: Path) -> None:
    outcome = execute([build("kinds.c"), "lost_chain"], Path.cwd(), preloaded("exit,json-file=report.json"))
    assert outcome.status == 0, outcome
    shutil.copy("report.json", directory)


def main(directory: Path) -> None:
    make_core(directory)
    make_report(directory)
    (directory / "page_bytes").write_text(str(PAGE_BYTES))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
