"""Compares scans from outside with a program's own notes (block_notes.h), and with the tracker's blocks.

`heap_walks.py COUNT [FIRST_SEED]` does both for that many generated programs, and prints the figures.
"""

import sys
import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from harness import BUILD_DIR, Process, Report, build, execute, launched, parse_json, preloaded
from heap_programs import Generator

LIST_BLOCKS = BUILD_DIR / "tests/tools/list_blocks"
ADDRESS_MASK = 2**64 - 1
# The kinds that a report may give a block of each fate. Stale pointers can only make a block look more alive.
FAIR_KINDS = {"reachable": {"reachable"}, "possible": {"reachable", "possible"},
              "lost": {"reachable", "possible", "definite", "indirect"}}


class Block(NamedTuple):
    address: int
    size: int  # Usable bytes.


def read_notes(process: Process) -> dict[Block, str]:
    """Waits until the program stands still, and returns the fate of each block that it has not freed."""
    lines = [line.split() for line in iter(process.read_line, "")]
    return {Block(-int(address, 16) & ADDRESS_MASK, int(size)): fate for fate, address, size in lines
            if fate != "freed"}


def list_blocks(pid: int, directory: Path) -> tuple[dict[Block, str], set[Block]]:
    """Returns the kind of each block that the walk lists, and the tracker's blocks."""
    outcome = execute([LIST_BLOCKS, pid], directory)
    if outcome.status != 0:
        raise AssertionError(f"list_blocks found the heap unsound, or failed: {outcome.stderr}")
    rows = [(Block(int(address, 16), int(size)), origin)
            for origin, address, size in map(str.split, outcome.stdout.splitlines())]
    return ({block: origin for block, origin in rows if origin != "tracked"},
            {block for block, origin in rows if origin == "tracked"})


def reported_sizes(report: Report, *kinds: str) -> Counter[int]:
    return Counter(record.json["block_size"] for record in report.of_kind(*kinds) for _ in range(record.count.blocks))


def noted_sizes(notes: dict[Block, str], *fates: str) -> Counter[int]:
    return Counter(block.size for block, fate in notes.items() if fate in fates)


def measure_plain(program: Path, directory: Path) -> Counter[str]:
    """A report has only sizes, so one block could pass for another. Hence the second scan, which has addresses."""
    with Process([program], directory) as process:
        notes = read_notes(process)
        outcome = execute(launched("scan", "--outside", "--format=json", process.pid), directory)
        if outcome.status != 0:
            raise AssertionError(f"{program}: {outcome}")
        walked = list_blocks(process.pid, directory)[0]
    report = parse_json(outcome.stdout)
    lost, found = noted_sizes(notes, "lost"), reported_sizes(report, "definite", "indirect")
    suspected = reported_sizes(report, "definite", "indirect", "possible")
    return Counter({
        "lost": lost.total(),
        "found": (found & lost).total(),
        "found by address": sum(notes.get(block) == "lost" for block, kind in walked.items()
                                if kind in ("definite", "indirect")),
        "lost, and reported as possibly lost": sum(notes.get(block) == "lost" for block, kind in walked.items()
                                                   if kind == "possible"),
        "invented": (found - lost).total() + (suspected - noted_sizes(notes, "lost", "possible")).total(),
        "invented by address": sum(kind not in FAIR_KINDS[notes.get(block, "reachable")]
                                   for block, kind in walked.items()),
        "noted, not walked": len(notes.keys() - walked.keys()),
        "incomplete": int(not report.json["complete"]),
    })


def measure_watched(program: Path, directory: Path) -> Counter[str]:
    """The busy threads rest first, since the tracker hears of a block a moment after the allocator has made it."""
    with Process([program], directory, preloaded("")) as process:
        read_notes(process)
        process.write_line()
        read_notes(process)
        walked, tracked = list_blocks(process.pid, directory)
    return Counter({"tracked": len(tracked), "tracked, not walked": len(tracked - walked.keys()),
                    "walked, not tracked": len(walked.keys() - tracked)})


FAULTS = ("invented", "invented by address", "noted, not walked", "incomplete", "tracked, not walked",
          "walked, not tracked")


def build_seed(seed: int, directory: Path) -> Path:
    generated = Generator(seed, stands_still=True).generate()
    source = directory / f"seed_{seed}.c"
    source.write_text(generated.source)
    return build(source, *generated.flags, "-g0")


def measure(seeds: Iterable[int], directory: Path) -> tuple[Counter[str], list[str]]:
    """Returns the totals, and a line for each fault."""
    totals: Counter[str] = Counter()
    faults = []
    for seed in seeds:
        program = build_seed(seed, directory)
        figures = measure_plain(program, directory) + measure_watched(program, directory)
        faults += [f"seed {seed}: {figures[name]} {name}" for name in FAULTS if figures[name]]
        totals.update(figures, programs=1)
    return totals, faults


def main(count: int, first_seed: int = 0) -> bool:
    with tempfile.TemporaryDirectory(prefix="leakscan-walks-") as directory:
        totals, faults = measure(range(first_seed, first_seed + count), Path(directory))
    print(*faults, *(f"{totals[name]:8} {name}" for name in dict.fromkeys([*totals, *FAULTS])), sep="\n")
    return not faults


if __name__ == "__main__":
    sys.exit(0 if main(*map(int, sys.argv[1:])) else 1)
