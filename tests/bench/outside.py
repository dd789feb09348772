"""What a scan from outside costs the program, and what it costs the command."""

import os
from collections.abc import Sequence
from statistics import median

from harness import Process, execute, launched, parse_json
from measurement import LARGE_HEAP_BLOCKS, Bench, Figures, absolute, print_heading, print_row, relative, synthetic

# The program, its copy and the command's tables together.
BYTES_FOR_EACH_BLOCK = 200


def scan(bench: Bench, process: Process, block_count: int, flags: Sequence[str]) -> Figures:
    figures, output = bench.run_once(launched("scan", "--format=json", *flags, process.pid))
    report = parse_json(output)
    if not report.json["complete"] or report.totals["reachable"].blocks < block_count:
        raise RuntimeError("the scan did not cover the heap")
    return figures


def stall_of_scan(bench: Bench, is_attached: bool) -> float:
    """With `is_attached`, the stall of attaching counts too."""
    with Process(synthetic("stall_of_check", LARGE_HEAP_BLOCKS, "command"), bench.directory) as process:
        process.read_line()
        if is_attached:
            bench.run_once(launched("attach", process.pid))
        scan(bench, process, LARGE_HEAP_BLOCKS, [] if is_attached else ["--outside"])
        return float(process.finish().stdout)


def outside_pause(bench: Bench) -> None:
    stalls: dict[str, list[float]] = {}
    for _ in range(bench.runs):
        stalls.setdefault("scan --outside", []).append(stall_of_scan(bench, is_attached=False))
        stalls.setdefault("attach, then scan", []).append(stall_of_scan(bench, is_attached=True))
        if "lsan" in bench.peers:
            command = ["env", *bench.peers["lsan"], *synthetic("stall_of_check", LARGE_HEAP_BLOCKS, "lsan")]
            stalls.setdefault("lsan", []).append(float(execute(command, bench.directory).stdout))
    print_heading(f"Longest stall with {LARGE_HEAP_BLOCKS:,} live blocks, from outside", "cause", "median",
                  "against lsan")
    for name, seconds in stalls.items():
        print_row(name, f"{median(seconds) * 1000:.1f} ms",
                  f"{median(seconds) / median(stalls['lsan']):.3f}x" if "lsan" in stalls else "")


def best_scan(bench: Bench, block_count: int) -> Figures:
    with Process(synthetic("blocks_at_rest", block_count), bench.directory) as process:
        process.read_line()
        samples = [scan(bench, process, block_count, ["--outside"]) for _ in range(bench.runs)]
    return Figures._make(map(min, zip(*samples)))


def outside_scaling(bench: Bench) -> None:
    print_heading("Time and peak memory of scan --outside", "blocks", "the command", "against the row before")
    previous: Figures | None = None
    for count in (LARGE_HEAP_BLOCKS // 10, LARGE_HEAP_BLOCKS, LARGE_HEAP_BLOCKS * 10):
        if count * BYTES_FOR_EACH_BLOCK > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2:
            print_row(f"{count:,}", "too large for this machine", "")
            return
        figures = best_scan(bench, count)
        print_row(f"{count:,}", absolute(figures), relative(figures, previous) if previous else "")
        previous = figures
