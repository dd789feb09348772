"""What the tests of `follow` share: the two runs, and the marked lines of their programs."""

from collections.abc import Mapping, Sequence
from typing import Any

from harness import PROGRAMS_DIR, Argument, EndToEndTest, launched

FOLLOW = ("--follow=first.json", "--json-file=second.json", "--log-file=second.txt")
# These tests are about what is found, and not how fast, so a slow machine must not use the budget up.
AMPLE_BUDGET = "--follow-budget=10m"


def line_of(source: str, comment: str) -> int:
    [number] = [number for number, line in enumerate((PROGRAMS_DIR / source).read_text().splitlines(), 1)
                if line.endswith(f"/* {comment} */")]
    return number


def functions(stack: list[dict[str, Any]]) -> list[str]:
    """Without their parameters, or a suffix of the compiler's."""
    return [(frame["function"] or "").split("(")[0].split(".")[0] for frame in stack]


class FollowingTest(EndToEndTest):
    def run_first(self, command: Sequence[Argument], *options: str,
                  environment: Mapping[str, Argument] | None = None) -> None:
        self.first = self.execute(launched("--blame", "--json-file=first.json", "--log-file=first.txt", *options,
                                           *command), environment)

    def run_second(self, command: Sequence[Argument], *options: str, environment: Mapping[str, Argument] | None = None,
                   prefix: Sequence[Argument] = ()) -> list[dict[str, Any]]:
        """Requires the first run's output and status, and a complete check. Returns the definite records."""
        second = self.execute([*prefix, *launched(*FOLLOW, *options, *command)], environment, timeout=300)
        self.assertEqual((second.status, second.stdout), (self.first.status, self.first.stdout), second.stderr)
        return self.read_second()

    def read_second(self) -> list[dict[str, Any]]:
        report = self.read_report("second.json")
        self.assertTrue(report.json["complete"] and report.json["followed"], report.json["warnings"])
        self.warnings = " ".join(report.json["warnings"])
        return [record.json for record in report.of_kind("definite")]

    def follow(self, *command: Argument, status: int = 0) -> dict[str, Any]:
        """Returns how the pointer of the only definite record went."""
        self.run_first(command)
        self.assertEqual(self.first.status, status, self.first.stdout)
        [record] = self.run_second(command, AMPLE_BUDGET)
        self.assertEqual(self.warnings, "")
        self.assertIn("dropped", record, record.get("not_followed"))
        dropped: dict[str, Any] = record["dropped"]
        return dropped

    def assert_dropped(self, dropped: dict[str, Any], how: str, function: str, line: int | None = None) -> None:
        """Requires a sure answer, with the function as the first frame of the program's own."""
        own = [frame for frame in dropped["stack"] if str(PROGRAMS_DIR) in (frame["file"] or "")]
        self.assertEqual((dropped["how"], functions(own)[0], line and own[0]["line"], dropped.get("doubt")),
                         (how, function, line, None))
