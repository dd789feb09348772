"""What the tests of `scan --outside` and `attach` share: a service that was started without leakscan."""

from collections.abc import Mapping
from pathlib import Path

from harness import CHECK_FAILED, Argument, EndToEndTest, Process, Report, build, launched

ALLOCATORS = ("libjemalloc.so.2", "libtcmalloc_minimal.so.4", "libmimalloc.so")
# Both are usable sizes of glibc's too, unless malloc throws in a rest of 16 bytes.
LOST_BYTES, EARLY_BYTES = 3000, 5000


def status_of(pid: int, thread: int | None = None) -> dict[str, str]:
    lines = Path(f"/proc/{pid}/task/{thread or pid}/status").read_text().splitlines()
    return {name: value.strip() for name, _, value in (line.partition(":") for line in lines)}


class UnwatchedTest(EndToEndTest):
    def start_service(self, *arguments: Argument, environment: Mapping[str, Argument] | None = None,
                      flags: tuple[str, ...] = ()) -> Process:
        service = self.start([build("unwatched.cc", *flags), *arguments], environment)
        self.assertEqual(service.read_line(), "ready")
        return service

    def request(self, service: Process, count: int = 1) -> None:
        for _ in range(count):
            service.write_line()
            self.assertEqual(service.read_line(), "done")

    def attach(self, pid: int, *options: str) -> None:
        self.succeed(launched("attach", *options, pid))

    def detach(self, pid: int) -> None:
        self.attach(pid, "--detach")

    def assert_refused(self, command: list[Argument], *words: str) -> None:
        outcome = self.execute(command)
        self.assertEqual((outcome.status, outcome.stdout), (CHECK_FAILED, ""), outcome.stderr)
        for word in words:
            self.assertIn(word, outcome.stderr)

    def assert_finishes(self, service: Process, stdout: str = "") -> None:
        outcome = service.finish()
        self.assertEqual((outcome.status, outcome.stdout, outcome.stderr), (0, stdout, ""))

    def blocks_lost_in(self, report: Report, function: str) -> int:
        return sum(record.count.blocks for record in report.of_kind("definite") if function in record.functions)
