"""Runs commands under leakscan and its peers, and keeps the best of several interleaved runs."""

import itertools
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from harness import LIBRARY, Argument, build, build_plugin, execute, find_library, find_program

WORKLOADS_DIR = Path(__file__).resolve().parent / "workloads"
TIMEOUT_SECONDS = 1800
LARGE_HEAP_BLOCKS = 5_000_000
LSAN_LIBRARY = "liblsan.so.0"


class Figures(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_kib: float


def synthetic(*arguments: Argument) -> list[Argument]:
    return [build(WORKLOADS_DIR / "synthetic.c"), *arguments]


def leakscan(options: str = "") -> list[Argument]:
    # With error-exitcode set and no kind counted as an error, only a check that was not whole fails.
    return [f"LD_PRELOAD={LIBRARY}",
            f"LEAKSCAN=exit,log-file=log,error-exitcode=1,errors-for-leak-kinds=none,{options}"]


def sampled() -> list[Argument]:
    """As a service runs between scans."""
    return [f"LD_PRELOAD={LIBRARY}", "LEAKSCAN=sample"]


def installed_peers() -> dict[str, list[Argument]]:
    """For each peer, the words that go between `env` and the command."""
    peers: dict[str, list[Argument]] = {}
    if library := find_library(LSAN_LIBRARY):
        preload = f"LD_PRELOAD={library}:{build_plugin(WORKLOADS_DIR / 'early_allocation.c', '-fno-builtin')}"
        peers["lsan"] = [preload, "LSAN_OPTIONS=exitcode=0"]
        peers["lsan-full"] = [preload, "LSAN_OPTIONS=exitcode=0:fast_unwind_on_malloc=0"]
    if find_program("heaptrack"):
        peers["heaptrack"] = ["heaptrack", "--output", "trace"]
    if find_program("valgrind"):
        peers["memcheck"] = ["valgrind", "--leak-check=full", "--num-callers=30", "--undef-value-errors=no"]
    return peers


class Bench(NamedTuple):
    directory: Path
    runs: int
    peers: Mapping[str, list[Argument]]

    @property
    def light_peers(self) -> dict[str, list[Argument]]:
        """The peers whose cost is close enough to make the finer comparisons worth their time."""
        return {name: wrapper for name, wrapper in self.peers.items() if name == "lsan"}

    def run_once(self, command: Sequence[Argument]) -> tuple[Figures, str]:
        started = time.perf_counter()
        outcome = execute(["time", "--format=%U %S %M", "--output=usage", "env", *command], self.directory,
                          timeout=TIMEOUT_SECONDS)
        seconds = time.perf_counter() - started
        if outcome.status != 0:
            raise RuntimeError(f"{command} ended with status {outcome.status}:\n{outcome.stderr[-2000:]}")
        user, system, peak_kib = map(float, (self.directory / "usage").read_text().split())
        return Figures(seconds, user + system, peak_kib), outcome.stdout

    def compare(self, command: Sequence[Argument], tools: Mapping[str, list[Argument]],
                run_factor: int = 1) -> dict[str, Figures]:
        """Returns the least of each figure, for "plain" and for each tool."""
        samples: dict[str, list[Figures]] = {name: [] for name in ("plain", *tools)}
        # Variables go before a wrapper, which may be a program.
        variables = list(itertools.takewhile(lambda word: "=" in str(word), command))
        for _ in range(self.runs * run_factor):
            figures, plain_output = self.run_once(command)
            samples["plain"].append(figures)
            for name, wrapper in tools.items():
                figures, output = self.run_once([*variables, *wrapper, *command[len(variables):]])
                if plain_output not in output:  # heaptrack adds lines of its own.
                    raise RuntimeError(f"{name} changed the output of {command}")
                samples[name].append(figures)
        return {name: Figures._make(map(min, zip(*figures))) for name, figures in samples.items()}


def absolute(figures: Figures) -> str:
    return f"{figures.seconds:.2f} s, {figures.peak_kib / 1024:.0f} MiB"


def relative(figures: Figures, base: Figures) -> str:
    return f"{figures.seconds / base.seconds:.2f}x, {figures.peak_kib / base.peak_kib:.2f}x"


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    print_row(*columns)
    print("|" + "---|" * len(columns))
