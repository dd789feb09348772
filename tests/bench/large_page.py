"""The benchmark of the web page: 100,000 records with `why`, from the scan to the browser."""

import time
from pathlib import Path

from browser import Browser
from harness import Process, build, find_program, launched, preloaded
from measurement import WORKLOADS_DIR, Bench, Figures, absolute, print_heading, print_row

RECORD_COUNT = 100_000
VIEWS = ("bottom-up", "functions", "top-down")


def best_scan(bench: Bench, pid: int, option: str) -> Figures:
    command = launched("scan", "--why", "--show-leak-kinds=all", "--leak-check=summary", option, pid)
    return Figures._make(map(min, zip(*(bench.run_once(command)[0] for _ in range(bench.runs)))))


def time_browser(page: Path) -> dict[str, float]:
    """Each figure lasts until Chromium has drawn the result."""
    seconds = {}
    browser = Browser()

    def lap(name: str, started: float) -> None:
        browser.evaluate("0")
        seconds[name] = time.perf_counter() - started

    try:
        started = time.perf_counter()
        browser.open(page)
        lap("opens it", started)
        shown = int(browser.texts("#record-count")[0].split()[0].replace(",", ""))
        if shown < RECORD_COUNT or "Kept alive by" not in browser.texts(".record h3"):
            raise RuntimeError("the page lacks records or chains")
        for view in VIEWS:
            started = time.perf_counter()
            browser.click(f"[value={view}]")
            lap(f"shows {view}", started)
        browser.press("/")
        started = time.perf_counter()
        browser.type("stage_12")
        lap("searches", started)
        if browser.problems:
            raise RuntimeError(f"the page has errors: {browser.problems}")
    finally:
        browser.close()
    return seconds


def large_page(bench: Bench) -> None:
    print_heading(f"A page for {RECORD_COUNT:,} records with why (at most 5 s, 500 MB, and 25 MB on disk)", "step",
                  "cost")
    program = build(WORKLOADS_DIR / "call_paths.c", "-O1")
    with Process([program, RECORD_COUNT], bench.directory, preloaded("")) as process:
        process.read_line()
        for name in ("pprof", "html"):
            output = bench.directory / f"large.{name}"
            figures = best_scan(bench, process.pid, f"--{name}-file={output}")
            print_row(f"scan --why --{name}-file", f"{absolute(figures)}, {output.stat().st_size / 1e6:.1f} MB on disk")
    if not find_program("chromium"):
        print_row("Chromium", "not installed")
        return
    runs = [time_browser(bench.directory / "large.html") for _ in range(bench.runs)]
    for step in runs[0]:
        print_row(f"Chromium {step}", f"{min(run[step] for run in runs):.2f} s")
