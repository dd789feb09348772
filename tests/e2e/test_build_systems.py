"""The recipes of docs/ci.md: each build system tells a leaking test from a clean one."""

import os
import unittest

from harness import COMMAND, EndToEndTest, needs_programs

PROGRAM = "#include <stdlib.h>\nvoid *volatile block;\nint main(void) { block = malloc(40); %s; block = 0; }\n"


class BuildSystems(EndToEndTest):
    def setUp(self):
        super().setUp()
        self.valgrind = self.directory / "valgrind"
        self.valgrind.symlink_to(COMMAND)
        self.write("leaky.c", PROGRAM % "")
        self.write("tidy.c", PROGRAM % "free(block)")

    def write(self, name, *lines):
        (self.directory / name).write_text("\n".join(lines) + "\n")

    @needs_programs("cmake", "ctest", "make")
    def test_ctest(self):
        self.write("CMakeLists.txt", "cmake_minimum_required(VERSION 3.13)", "project(sample C)", "include(CTest)",
                   "foreach(name leaky tidy)", "add_executable(${name} ${name}.c)",
                   "add_test(NAME ${name} COMMAND ${name})", "endforeach()")
        self.succeed(["cmake", "-B", "build", f"-DMEMORYCHECK_COMMAND={self.valgrind}"])
        self.succeed(["cmake", "--build", "build"])
        memcheck = ["ctest", "--test-dir", "build", "-T", "memcheck"]
        output = self.succeed(memcheck).stdout
        self.assertRegex(output, r"MemCheck: #1: leaky \.+ +Defects: 1\n")
        self.assertNotRegex(output, r"tidy \.+ +Defects")
        self.assertIn("\nMemory Leak - 1\n", output)

        self.succeed(["cmake", "build", "-DMEMORYCHECK_COMMAND_OPTIONS=--leak-check=full --error-exitcode=1"])
        self.succeed([*memcheck, "-R", "tidy"])
        self.assertNotEqual(self.execute([*memcheck, "-R", "leaky"]).status, 0)

    @needs_programs("meson", "ninja")
    def test_meson(self):
        self.write("meson.build", "project('sample', 'c')", "foreach name : ['leaky', 'tidy']",
                   "test(name, executable(name, name + '.c'))", "endforeach")
        self.succeed(["meson", "setup", "build"])
        output = self.execute(["meson", "test", "-C", "build", f"--wrapper={COMMAND} --error-exitcode=1"]).stdout
        self.assertRegex(output, r"leaky +FAIL")
        self.assertRegex(output, r"tidy +OK")

    @needs_programs("autoreconf", "make")
    @unittest.skipUnless(os.path.exists("/usr/share/aclocal/ax_valgrind_check.m4"), "not installed: autoconf-archive")
    def test_automake(self):
        self.write("configure.ac", "AC_INIT([sample], [1])", "AM_INIT_AUTOMAKE([foreign])", "AC_PROG_CC",
                   "AX_VALGRIND_CHECK", "AC_CONFIG_FILES([Makefile])", "AC_OUTPUT")
        self.write("Makefile.am", "check_PROGRAMS = leaky tidy", "TESTS = $(check_PROGRAMS)", "@VALGRIND_CHECK_RULES@")
        self.succeed(["autoreconf", "--install"])
        self.succeed(["./configure", "--enable-valgrind", f"VALGRIND={self.valgrind}"])
        self.succeed(["make", "check"])
        outcome = self.execute(["make", "check-valgrind"])
        self.assertNotEqual(outcome.status, 0)
        self.assertIn("FAIL: leaky\nPASS: tidy\n", outcome.stdout)
        self.succeed(["make", "check-valgrind", "TESTS=tidy"])
