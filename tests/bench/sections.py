"""The benchmarks. Each prints one Markdown table of figures that were taken side by side."""

import signal
from statistics import geometric_mean, median

from harness import Argument, Process, execute, find_program, parse_json, preloaded, stand_in, wait_until
from follow import follow
from known_sites import known_sites
from large_page import large_page
from measurement import (LARGE_HEAP_BLOCKS, WORKLOADS_DIR, Bench, absolute, leakscan, print_heading, print_row,
                         relative, sampled, synthetic)
from outside import outside_pause, outside_scaling
from scopes import scopes
from sweep import sweep

ALLOCATIONS = 10_000_000
IDLE_THREADS = 1000


def packaged_workloads() -> dict[str, list[Argument]]:
    commands: dict[str, list[Argument]] = {
        "sqlite3": ["sqlite3", ":memory:", f".read '{WORKLOADS_DIR}/library.sql'"],
        "python3": ["PYTHONMALLOC=malloc", "python3", WORKLOADS_DIR / "syntax_trees.py"],
        "lua5.4": ["lua5.4", WORKLOADS_DIR / "word_index.lua"],
        "jq": ["jq", "--null-input", "--from-file", WORKLOADS_DIR / "flights.jq"],
        "clang++": ["clang++", "-fsyntax-only", WORKLOADS_DIR / "templates.cc"],
        "gawk": ["gawk", "--file", WORKLOADS_DIR / "pairs.awk"],
        "bash": ["bash", WORKLOADS_DIR / "paths.bash"],
        "perl": ["perl", WORKLOADS_DIR / "graph.pl"],
    }
    return {name: command for name, command in commands.items() if find_program(name)}


def all_workloads() -> dict[str, list[Argument]]:
    return {"churn, 1 thread": synthetic("churn", ALLOCATIONS, 1),
            "churn, 2 threads": synthetic("churn", ALLOCATIONS, 2),
            "large heap": synthetic("blocks", LARGE_HEAP_BLOCKS), **packaged_workloads()}


def overhead(bench: Bench) -> None:
    tools = {"leakscan": leakscan(), "sampled": sampled(), **bench.peers}
    print_heading("Time and peak memory against the plain run", "workload", "plain", *tools)
    results = {}
    for name, command in all_workloads().items():
        row = results[name] = bench.compare(command, tools)
        print_row(name, absolute(row["plain"]), *(relative(row[tool], row["plain"]) for tool in tools))
    for label, names in (("all", list(results)), ("packaged programs", list(packaged_workloads()))):
        if rows := [results[name] for name in names]:
            means = (geometric_mean(row[tool].seconds / row["plain"].seconds for row in rows) for tool in tools)
            print_row(f"time, geometric mean of {label}", "", *(f"{mean:.2f}x" for mean in means))


def as_valgrind(bench: Bench) -> None:
    if "memcheck" not in bench.peers:
        return
    flags = bench.peers["memcheck"][1:]
    tools = {"stand-in": [stand_in(), *flags], "with --freelist-vol=0": [stand_in(), *flags, "--freelist-vol=0"]}
    print_heading("Time and peak memory under the name valgrind, against memcheck's", "workload", "memcheck", *tools)
    for name, command in packaged_workloads().items():
        row = bench.compare(command, {"memcheck": bench.peers["memcheck"], **tools})
        print_row(name, absolute(row["memcheck"]), *(relative(row[tool], row["memcheck"]) for tool in tools))


def idle(bench: Bench) -> None:
    tools = {"leakscan": leakscan(), **bench.light_peers}
    print_heading(f"Memory added to each of {IDLE_THREADS:,} idle threads", *tools)
    few, many = (bench.compare(synthetic("idle_threads", count), tools) for count in (1, 1 + IDLE_THREADS))
    growth = {name: (many[name].peak_kib - few[name].peak_kib) / IDLE_THREADS for name in many}
    print_row(*(f"{growth[tool] - growth['plain']:.1f} KiB" for tool in tools))


def threads(bench: Bench) -> None:
    tools = {"leakscan": leakscan(), **bench.light_peers}
    print_heading("CPU time for each allocation, with one thread and with two", "who frees", "plain", *tools)
    for label, scenario in (("the same thread", "churn"), ("the other thread", "hand_over")):
        one, two = (bench.compare(synthetic(scenario, ALLOCATIONS, count), tools) for count in (1, 2))
        costs = ((one[name].cpu_seconds / ALLOCATIONS, two[name].cpu_seconds / ALLOCATIONS / 2) for name in one)
        print_row(label, *(f"{alone * 1e9:.0f} ns, {paired * 1e9:.0f} ns: {paired / alone:.2f}x"
                           for alone, paired in costs))


def scaling(bench: Bench) -> None:
    print_heading("Time and peak memory under leakscan, at ten times the size", "of", "size", "at that size",
                  "at ten times", "the plain run at ten times")
    for scenario, size in (("blocks", LARGE_HEAP_BLOCKS // 10), ("leaking_sites", 5000), ("idle_threads", 200),
                           ("mappings", 3000)):
        small, large = (bench.compare(synthetic(scenario, count), {"leakscan": leakscan()})
                        for count in (size, 10 * size))
        print_row(scenario.replace("_", " "), f"{size:,}", absolute(small["leakscan"]),
                  *(relative(large[name], small[name]) for name in ("leakscan", "plain")))


def startup(bench: Bench) -> None:
    tools = {"leakscan": leakscan(), **bench.light_peers}
    print_heading("Time added to a small program", "program", *tools)
    for label, command in (("clean", synthetic("small_and_clean")), ("one leak", synthetic("leaking_sites", 1))):
        row = bench.compare(command, tools, run_factor=10)
        print_row(label, *(f"{(row[tool].seconds - row['plain'].seconds) * 1000:.1f} ms" for tool in tools))


def stall_of_scan(bench: Bench, options: str) -> float:
    report = bench.directory / "scan.json"
    report.unlink(missing_ok=True)
    with Process(synthetic("stall_of_check", LARGE_HEAP_BLOCKS, "signal"), bench.directory,
                 preloaded(f"log-file=log,json-file={report.name},{options}")) as process:
        process.read_line()
        process.send_signal(signal.SIGUSR2)
        wait_until(report.exists, "the report")
        if parse_json(report.read_text()).totals["reachable"].blocks < LARGE_HEAP_BLOCKS:
            raise RuntimeError("the scan did not cover the heap")
        return float(process.finish().stdout)


def pause(bench: Bench) -> None:
    commands = {"bare fork": synthetic("stall_of_fork", LARGE_HEAP_BLOCKS)}
    if "lsan" in bench.peers:
        commands["lsan"] = ["env", *bench.peers["lsan"], *synthetic("stall_of_check", LARGE_HEAP_BLOCKS, "lsan")]
    stalls: dict[str, list[float]] = {name: [] for name in ("leakscan", "sampled", *commands)}
    for _ in range(bench.runs):
        stalls["leakscan"].append(stall_of_scan(bench, ""))
        stalls["sampled"].append(stall_of_scan(bench, "sample"))
        for name, command in commands.items():
            stalls[name].append(float(execute(command, bench.directory).stdout))
    print_heading(f"Longest stall with {LARGE_HEAP_BLOCKS:,} live blocks", "cause", "median", "leakscan against it")
    for name, seconds in stalls.items():
        print_row(name, f"{median(seconds) * 1000:.1f} ms", f"{median(stalls['leakscan']) / median(seconds):.3f}x")


def explaining(bench: Bench) -> None:
    tools = {"default": leakscan(), "blame": leakscan("blame"), "why": leakscan("why,show-leak-kinds=all")}
    print_heading("Time and peak memory of blame and why against the default options", "workload", *tools)
    for name, command in all_workloads().items():
        row = bench.compare(command, tools)
        print_row(name, absolute(row["default"]), *(relative(row[tool], row["default"]) for tool in ("blame", "why")))


SECTIONS = {section.__name__: section
            for section in (overhead, as_valgrind, idle, threads, scaling, startup, pause, outside_pause,
                            outside_scaling, explaining, follow, known_sites, large_page, scopes, sweep)}
