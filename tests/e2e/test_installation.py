"""An installed tree finds leaks after its sources are deleted and it is moved."""

import os
import re
import shutil
import unittest

from cet_marks import BOTH_MARKS, functions_without_landing_pad, marks_of
from harness import CPU, SOURCE_DIR, EndToEndTest, build, parse_text

INSTALLED_FILES = ("bin/leakscan", "lib/libleakscan.so", "lib/libleakscan-attach.so", "lib/libleakscan.a",
                   "lib/leakscan-lsan.o", "lib/libleakscan-lsan.a", "lib/pkgconfig/leakscan-lsan.pc",
                   "include/leakscan.h", "lib/pkgconfig/leakscan.pc", "libexec/leakscan/valgrind",
                   "share/man/man1/leakscan.1", "share/bash-completion/completions/leakscan")
BUILD_FLAGS = {"x86_64": 'CFLAGS="-O0 -fcf-protection" CC="gcc -Wl,-z,cet-report=warning"',
               "aarch64": 'CFLAGS="-O0 -mbranch-protection=standard"'}[CPU]


@unittest.skipUnless((SOURCE_DIR / ".git").exists(), "needs a git checkout")
class InstallationTest(EndToEndTest):
    def shell(self, script):
        return self.succeed(["sh", "-ec", script, "sh", self.directory / "installed"], timeout=900)

    def clone(self):
        self.succeed(["git", "config", "--global", "safe.directory", "*"])
        self.succeed(["git", "clone", "--quiet", SOURCE_DIR, "sources"])

    def assert_works_when_moved(self):
        shutil.rmtree(self.directory / "sources")
        tree = (self.directory / "installed").rename(self.directory / "moved")
        self.assertEqual([name for name in INSTALLED_FILES if not (tree / name).exists()], [])
        program = [build("kinds.c"), "lost_chain"]
        preload = {"LEAKSCAN": "exit", "LD_PRELOAD": tree / "lib/libleakscan.so"}
        for outcome in (self.succeed([tree / "bin/leakscan", *program]), self.succeed(program, preload),
                        self.succeed([tree / "libexec/leakscan/valgrind", "--leak-check=full", *program])):
            report = parse_text(outcome.stderr)
            self.assert_totals(report, definite=(40, 1), indirect=(96, 2))
            self.assert_lost_in(report, "allocate_parent", "lost_chain", "main")
        process = self.start(["cat"])
        process.write_line("ready")
        self.assertEqual(process.read_line(), "ready")
        if os.geteuid() == 0:
            attached = self.succeed([tree / "bin/leakscan", "attach", "--for=1ms", process.pid])
            self.assertIn("Method: attached", attached.stdout)

    def assert_only_the_system_costs_cet_marks(self, linker_warnings):
        """A link keeps a mark only if every input has it, and on some systems the start-up files do not."""
        built = self.directory / "sources/src"
        objects = [path for path in built.rglob("*.o") if path.name != "leakscan-static.o"]  # That is a link's output.
        self.assertEqual([path for path in objects if marks_of(path) != BOTH_MARKS], [])
        self.assertEqual(functions_without_landing_pad(built / "leakscan-unwrapped.o"), [])

        unmarked = re.findall(r"(\S+): warning: missing (?:IBT|SHSTK)", linker_warnings)
        self.assertEqual([name for name in unmarked if not name.startswith("/") or "(setcontext.o)" in name], [])
        products = ("leakscan", "libleakscan.so", "libleakscan-attach.so", "leakscan-static.o")
        self.assertEqual(all(marks_of(built / name) == BOTH_MARKS for name in products), not unmarked, unmarked)

    def test_from_the_tarball_of_a_clone_with_cet(self):
        self.clone()
        self.shell("cd sources; autoreconf -i; ./configure --disable-dependency-tracking; make dist;"
                   "mv leakscan-*.tar.gz ..; cd ..; rm -rf sources")
        made = self.shell("mkdir sources; cd sources; tar -xf ../leakscan-*.tar.gz --strip-components=1;"
                          f'./configure --prefix="$1" --disable-dependency-tracking {BUILD_FLAGS};'
                          "make install")
        if CPU == "x86_64":
            self.assert_only_the_system_costs_cet_marks(made.stderr)
        self.assert_works_when_moved()
