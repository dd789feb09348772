"""An installed tree finds leaks after its sources are deleted and it is moved."""

import os
import shutil
import unittest

from harness import SOURCE_DIR, EndToEndTest, build, parse_text

INSTALLED_FILES = ("bin/leakscan", "lib/libleakscan.so", "lib/libleakscan-attach.so", "lib/libleakscan.a",
                   "lib/leakscan-lsan.o", "lib/libleakscan-lsan.a", "lib/pkgconfig/leakscan-lsan.pc",
                   "include/leakscan.h", "lib/pkgconfig/leakscan.pc", "libexec/leakscan/valgrind",
                   "share/man/man1/leakscan.1", "share/bash-completion/completions/leakscan")


@unittest.skipUnless((SOURCE_DIR / ".git").exists(), "needs a git checkout")
class InstallationTest(EndToEndTest):
    def shell(self, script):
        self.succeed(["sh", "-ec", script, "sh", self.directory / "installed"], timeout=900)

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

    def test_from_a_clone(self):
        self.clone()
        self.shell('cd sources; autoreconf -i; ./configure --prefix="$1" CFLAGS=-O0; make install')
        self.assert_works_when_moved()

    def test_from_a_tarball(self):
        self.clone()
        self.shell("cd sources; autoreconf -i; ./configure; make dist; mv leakscan-*.tar.gz ..; cd ..; rm -rf sources")
        self.shell("mkdir sources; cd sources; tar -xf ../leakscan-*.tar.gz --strip-components=1;"
                   './configure --prefix="$1" CFLAGS=-O0; make install')
        self.assert_works_when_moved()
