"""Measures leakscan beside the peers that are installed. `make bench BENCH_FLAGS='...'` runs this.

Runs are interleaved, and the best of each figure counts. A run covers start, work, exit scan and symbolised report.
`sampled` runs as a service would, with no scan.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from harness import find_program
from measurement import Bench, installed_peers
from sections import SECTIONS


def main() -> None:
    peers = installed_peers()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"default: {' '.join(SECTIONS)}")
    parser.add_argument("--peers", default=",".join(peers), help="default: %(default)s")
    parser.add_argument("--runs", type=int, default=3, help="default: %(default)s")
    options = parser.parse_args()
    chosen_peers = [name for name in options.peers.split(",") if name]
    if unknown := (set(options.sections) - SECTIONS.keys()) | (set(chosen_peers) - peers.keys()):
        parser.error(f"unknown or not installed: {', '.join(sorted(unknown))}")
    if options.runs < 1:
        parser.error("--runs must be at least 1")
    if not find_program("time"):
        sys.exit("GNU time is missing; `./bootstrap packages bench` installs it")

    with tempfile.TemporaryDirectory(prefix="leakscan-bench-") as directory:
        bench = Bench(Path(directory), options.runs, {name: peers[name] for name in chosen_peers})
        for name in options.sections or SECTIONS:
            SECTIONS[name](bench)


if __name__ == "__main__":
    main()
