#!/usr/bin/env python3
"""Cross-builds leakscan for arm64, and runs tests or a shell command on an emulated machine.

  arm64.py test roots threads:red_zone,resting unit    a file of tests/e2e, cases by words in their names, unit tests
  arm64.py --libc 13 --pages 16 test exits
  arm64.py shell 'gcc -g $SOURCE_DIR/docs/example.c && leakscan ./a.out'
  arm64.py build

`./bootstrap packages build arm64 ports` installs what it needs.
"""

import argparse
import shlex
import subprocess
import sys
from pathlib import Path

import cross
import machine
from archive import SUITES
from cache import SOURCE_DIR
from roots import get_root
from tally import Tally


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--libc", choices=SUITES, default="12", help="the release of Debian")
    parser.add_argument("--pages", choices=("4", "16", "64"), default="4", help="KiB in a page")
    parser.add_argument("--cpu", choices=machine.CPUS, default="modern",
                        help="modern has pointer authentication, BTI and SVE; tagging has MTE too; plain has none")
    parser.add_argument("--build-dir", type=Path, help="use this cross build as it is, and build nothing")
    parser.add_argument("--share", type=Path, action="append", default=[], metavar="DIRECTORY",
                        help="let the guest write to this directory of the host")
    parser.add_argument("--limit", type=float, default=600, metavar="SECONDS", help="for a shell command")
    parser.add_argument("action", choices=("build", "test", "shell"))
    parser.add_argument("words", nargs="*", help="make's goals, the tests, or the command")
    return parser.parse_args()


def main() -> None:
    options = parse_arguments()
    guest = machine.Machine(get_root(options.libc, is_small=False), options.pages, options.cpu)
    goals = {"build": options.words, "test": cross.goals_for(options.words), "shell": []}[options.action]
    build_dir = options.build_dir.resolve() if options.build_dir else cross.build(guest.root, goals)
    shares = [path.resolve() for path in options.share]
    if options.action == "test":
        tally = Tally()
        tally.run_in_guest(guest, build_dir, options.words, shares)
        tally.finish()
    elif options.action == "shell":
        command = f'SOURCE_DIR={shlex.quote(str(SOURCE_DIR))} PATH=$LEAKSCAN_BUILD_DIR/src:$PATH\n'
        sys.exit(machine.run(guest, build_dir, command + " ".join(options.words), shares, options.limit))


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:
        sys.exit(f"ports: {error}")
