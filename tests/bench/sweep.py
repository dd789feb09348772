"""Looks for cliffs: the time to take and free a block of each size, against LeakSanitizer's."""

import itertools
from collections.abc import Mapping, Sequence

from harness import Argument, build
from measurement import WORKLOADS_DIR, Bench, leakscan, print_heading, print_row

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
SIZES = (1, 100, 900, 2 * KIB, 4 * KIB, 16 * KIB, 64 * KIB, 120 * KIB, 256 * KIB, MIB, 4 * MIB, 16 * MIB,
         128 * MIB, GIB)
FUNCTIONS = ("malloc", "calloc", "realloc", "aligned_alloc", "posix_memalign")
# The depth of the stack, and the number of threads.
SETTINGS = ((0, 1), (100, 1), (0, 16))
MOST_TOUCHED_BYTES = 2 * GIB
# A case is measured again only while some ratio is above this, which leaves time for the many others.
SUSPECT_RATIO = 1.5


def size_name(size: int) -> str:
    unit, name = next(pair for pair in ((GIB, "GiB"), (MIB, "MiB"), (KIB, "KiB"), (1, "B")) if size % pair[0] == 0)
    return f"{size // unit} {name}"


def ratios_of_case(bench: Bench, command: Sequence[Argument], tools: Mapping[str, list[Argument]]) -> dict[str, float]:
    """The best time of each tool, over LeakSanitizer's best."""
    wrappers = {**tools, "lsan": bench.peers["lsan"]}
    best = dict.fromkeys(wrappers, float("inf"))
    for _ in range(bench.runs):
        for name, wrapper in wrappers.items():
            best[name] = min(best[name], float(bench.run_once([*wrapper, *command])[1]))
        if max(best.values()) <= SUSPECT_RATIO * best["lsan"]:
            break
    return {name: best[name] / best["lsan"] for name in tools}


def sweep(bench: Bench) -> None:
    if "lsan" not in bench.peers:
        print("\nThe sweep needs LeakSanitizer as a peer.")
        return
    program = build(WORKLOADS_DIR / "sweep.c")
    tools: dict[str, list[Argument]] = {"plain": [], "leakscan": leakscan(), "blame": leakscan("blame")}
    print_heading(f"Time for a block against LeakSanitizer's, at worst: {', '.join(tools)}", "size", *FUNCTIONS)
    for size in SIZES:
        cells = []
        for function in FUNCTIONS:
            cases = [ratios_of_case(bench, [program, function, size, is_touched, depth,
                                            min(threads, MOST_TOUCHED_BYTES // size) if is_touched else threads], tools)
                     for is_touched, (depth, threads) in itertools.product((0, 1), SETTINGS)]
            cells.append(", ".join(f"{max(case[name] for case in cases):.1f}" for name in tools))
        print_row(size_name(size), *cells)
