"""The benchmark of leakscan_scope_begin() and leakscan_scope_end() around code that leaks nothing."""

from statistics import median, quantiles

from harness import LIBRARY, build
from measurement import WORKLOADS_DIR, Bench, print_heading, print_row

SCOPE_COUNT = 200


def scopes(bench: Bench) -> None:
    print_heading("A clean scope in a program with 1,000 live blocks", "options", "median", "95th percentile")
    for options in ("", "quiet"):
        command = [f"LD_PRELOAD={LIBRARY}", f"LEAKSCAN={options}", str(build(WORKLOADS_DIR / "scopes.c")),
                   str(SCOPE_COUNT)]
        runs = [[float(line) * 1000 for line in bench.run_once(command)[1].split()] for _ in range(bench.runs)]
        best = min(runs, key=median)
        print_row(options or "default", f"{median(best):.2f} ms", f"{quantiles(best, n=20)[-1]:.2f} ms")
