"""Reads JSON reports, and text reports in memcheck's shapes, into one model."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

KINDS = {"definite": "definitely lost", "indirect": "indirectly lost", "possible": "possibly lost",
         "reachable": "still reachable"}

# A figure, and in a later scan of one process its change, which is skipped.
NUMBER = r"([\d,]+)(?: \([+-][\d,]+\))?"


class Count(NamedTuple):
    size: int
    blocks: int


class Frame(NamedTuple):
    function: str | None
    file: str | None  # Without its directory.
    line: int | None


@dataclass
class Record:
    kind: str
    count: Count  # Without the indirect bytes.
    stack: list[Frame]
    json: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def functions(self) -> list[str | None]:
        return [frame.function for frame in self.stack]


@dataclass
class Report:
    totals: dict[str, Count]
    records: list[Record]
    json: dict[str, Any] = field(default_factory=dict, repr=False)

    def of_kind(self, *kinds: str) -> list[Record]:
        return [record for record in self.records if record.kind in kinds]

    def describe(self, *kinds: str) -> str:
        """One line for each record of these kinds, for failure messages."""
        return "".join(f"\n{record.kind} {tuple(record.count)}: {record.functions[:12]}"
                       for record in self.of_kind(*kinds)[-20:])


def parse_json(text: str) -> Report:
    def count(value: dict[str, int]) -> Count:
        return Count(value["bytes"], value["blocks"])

    def frame(value: dict[str, Any]) -> Frame:
        return Frame(value["function"], value["file"] and Path(value["file"]).name, value["line"])

    document = json.loads(text)
    records = [Record(record["kind"], count(record), [frame(value) for value in record["stack"]], record)
               for record in document["records"]]
    totals = {kind: count(value) for kind, value in (document["totals"] or {}).items() if value}
    return Report(totals, records, document)


def parse_count(size: str, blocks: str) -> Count:
    return Count(int(size.replace(",", "")), int(blocks.replace(",", "")))


def parse_frame(text: str) -> Frame:
    if located := re.fullmatch(r"(.*) \(([^()]*):(\d+)\)", text):
        return Frame(located[1], located[2], int(located[3]))
    function = text.partition(" (in ")[0]
    return Frame(None if function == "???" else function, None, None)


def parse_text(text: str, pid: int | None = None) -> Report:
    """Reads the one report in `text`, or that of `pid`. It has no totals if it has no summary."""
    body = "".join(line.strip() + "\n" for line in re.findall(rf"^=={pid or '[0-9]+'}==(.*)$", text, re.M))
    report = Report({}, [])
    for kind, label in KINDS.items():
        if summary := re.search(rf"^{label}: {NUMBER} bytes in {NUMBER} blocks$", body, re.M):
            report.totals[kind] = parse_count(*summary.groups())
        elif "All heap blocks were freed" in body:
            report.totals[kind] = Count(0, 0)
        heading = rf"^{NUMBER}(?: \({NUMBER} direct, .* indirect\))? bytes in {NUMBER} blocks are {label} in .*\n"
        for size, direct, blocks, stack in re.findall(heading + r"((?:(?:at|by) 0x.*\n)*)", body, re.M):
            frames = [parse_frame(line.partition(": ")[2]) for line in stack.splitlines()]
            report.records.append(Record(kind, parse_count(direct or size, blocks), frames))
    return report
