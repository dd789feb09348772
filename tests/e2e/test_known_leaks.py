"""Suppressions and baselines on real programs, with memcheck as the judge where it is at hand."""

import unittest

from harness import PROGRAMS_DIR, EndToEndTest, build, find_program, launched, needs_memcheck, parse_text

FAILED = 42
GLIB_SUPPRESSIONS = "/usr/share/glib-2.0/valgrind/glib.supp"


class KnownLeaksTest(EndToEndTest):
    def gate(self, *arguments):
        """Returns the number of errors."""
        outcome = self.execute(launched(f"--error-exitcode={FAILED}", "--json-file=last.json", *arguments))
        self.text = outcome.stderr
        self.assertIn(outcome.status, (0, FAILED), self.text)
        self.report = self.read_report("last.json")
        self.assertEqual(outcome.status == FAILED, self.report.json["errors"] > 0)
        return self.report.json["errors"]

    def memcheck(self, *arguments):
        """Returns the number of errors that are leaks."""
        self.text = self.execute(["valgrind", "--leak-check=full", "--num-callers=30", *arguments]).stderr
        self.assertIn("ERROR SUMMARY", self.text)
        return self.text.count(" in loss record ")

    def suppressions(self, text):
        (self.directory / "test.supp").write_text(text)
        return "--suppressions=test.supp"


class Suppressions(KnownLeaksTest):
    def test_memcheck_entry_covers_the_leader_alone(self):
        option = self.suppressions("{\nlists\nMemcheck:Leak\nfun:calloc\nfun:make_list\nfun:main\n}\n"
                                   "{\nidle\nMemcheck:Leak\nfun:nothing\n}\n")
        self.assertEqual(self.gate(build("known_leaks.c")) - 1, self.gate(option, "-v", build("known_leaks.c")))
        self.assertEqual((self.report.totals["suppressed"], self.report.totals["indirect"]), ((16, 1), (96, 4)))
        self.assertRegex(self.text, r"-- used_suppression: +1 lists test.supp:2 suppressed: 88 bytes in 1 blocks")
        self.assertRegex(self.text, r"-- unused_suppression: +0 idle test.supp:9")

    def test_lsan_entry_covers_what_the_leader_owns_and_no_more(self):
        self.gate(self.suppressions("leak:^make_list$\n"), "--num-callers=2", build("known_leaks.c"))
        self.assertEqual((self.report.totals["suppressed"], self.report.totals["indirect"]), ((88, 4), (24, 1)))

    def test_entries_apply_to_a_saved_report_alike(self):
        option = self.suppressions("leak:make_list\n{\nx\nMemcheck:Leak\nfun:malloc\nfun:realloc\n}\n")
        self.succeed(launched("--json-file=plain.json", "--num-callers=2", build("known_leaks.c")))
        self.gate(option, "--num-callers=2", build("known_leaks.c"))
        self.succeed(launched("report", option, "--json-file=later.json", "plain.json"))
        self.assertEqual(self.read_report("later.json").totals, self.report.totals)

    def test_bad_file_stops_before_the_program(self):
        (self.directory / "huge.supp").write_bytes(bytes(17 << 20))
        for option, cause in ((self.suppressions("{\nname\nMemcheck:Leak\nfn:x\n}\n"), "test.supp:4: expected fun:"),
                              ("--suppressions=none.supp", "none.supp: cannot be read"),
                              ("--suppressions=huge.supp", "huge.supp: larger than the limit"),
                              ("--suppressions=/dev/zero", "/dev/zero: larger than the limit"),
                              ("--suppressions=/dev/stdin", "/dev/stdin: a pipe"),
                              ("--baseline=test.supp", "test.supp:2: ")):
            outcome = self.execute(launched(option, "echo"))
            self.assertEqual((outcome.status, outcome.stdout), (125, ""))
            self.assertIn(f"leakscan: {cause}", outcome.stderr)

    def assert_generated_file_is_exact(self, count_errors):
        for source, flags in (("known_leaks.c", ("-O0",)), ("known_leaks.c", ("-O2",)), ("named_frames.cc", ())):
            with self.subTest(source=source, flags=flags):
                self.assertGreater(self.gate("--gen-suppressions-file=made.supp", build(source, *flags)), 0)
                self.assertEqual(count_errors("--suppressions=made.supp", build(source, *flags)), 0, self.text)
                if source == "known_leaks.c":
                    self.assertEqual(count_errors("--suppressions=made.supp", build(source, *flags), "another"), 1)

    def test_generated_file_silences_exactly_its_leaks(self):
        self.assert_generated_file_is_exact(self.gate)

    @needs_memcheck
    def test_generated_file_silences_exactly_its_leaks_in_memcheck(self):
        self.assert_generated_file_is_exact(self.memcheck)

    def test_generated_file_collects_from_every_process_of_this_run_alone(self):
        programs = [build("known_leaks.c"), build("named_frames.cc")]
        self.gate("--gen-suppressions-file=made.supp", programs[0], "another")
        self.succeed(launched("--gen-suppressions-file=made.supp", "--trace-children",
                              "sh", "-c", "$0; $1; :", *programs))
        self.assertEqual([self.gate("--suppressions=made.supp", program) for program in programs], [0, 0])
        self.assertEqual(self.gate("--suppressions=made.supp", programs[0], "another"), 1)

    @needs_memcheck
    def test_entries_pasted_from_memchecks_log_load(self):
        for program in (build("known_leaks.c"), build("named_frames.cc"), build("known_leaks.c", "-s")):
            self.assertGreater(self.memcheck("--gen-suppressions=all", program), 0)
            self.assertEqual(self.gate(self.suppressions(self.text), program), 0, self.text)

    @needs_memcheck
    def test_entries_are_exchanged_with_memcheck_when_operator_new_is_in_the_program(self):
        for hidden in ((), ("-Wl,--exclude-libs,ALL",)):
            with self.subTest(hidden=hidden):
                command = (build("operator_new.cc", "-static-libstdc++", *hidden), "leak_from_each")
                self.assertEqual(self.memcheck("--gen-suppressions=all", *command), 8)
                self.assertEqual(self.gate(self.suppressions(self.text), *command), 0, self.text)
                self.assertEqual(self.gate("--gen-suppressions-file=made.supp", *command), 8)
                self.assertEqual(self.gate("--suppressions=made.supp", *command), 0, self.text)
                self.assertEqual(self.memcheck("--suppressions=made.supp", *command), 0, self.text)

    def test_our_own_log_loads_whatever_the_programs_name(self):
        program = build("known_leaks.c", "-s", name="a*\"<\n\x1b\udcff\u00e9@ ")
        self.assertGreater(self.gate("--gen-suppressions=all", program), 0)
        self.assertEqual(self.gate(self.suppressions(self.text), program), 0, self.text)

    def glib_program(self):
        flags = self.execute(["pkg-config", "--cflags", "--libs", "gobject-2.0"])
        if flags.status != 0:
            raise unittest.SkipTest("not installed: GLib")
        return build("glib_leak.c", *flags.stdout.split())

    def test_glibs_interior_pointers_are_no_errors(self):
        self.assertEqual(self.gate(self.glib_program()), 0)
        self.assertEqual(self.report.json["warnings"], [])
        self.assertEqual(self.gate("--default-suppressions=no", self.glib_program()), 0, self.text)
        self.assertEqual(self.gate(self.glib_program(), "box"), 0, self.text)
        self.assertEqual(self.gate("--default-suppressions=no", self.glib_program(), "box"), 1, self.text)

    def test_glibs_slabs_are_warned_of(self):
        self.gate("env", self.glib_program())
        has_slabs = any("posix_memalign" in record.functions for record in self.report.records)
        self.assertEqual("G_SLICE=always-malloc" in self.text, has_slabs)

    @needs_memcheck
    def test_glib_program_gets_memchecks_verdict_with_glibs_file(self):
        program = self.glib_program()
        for arguments, errors in (((), 0), (("leak",), 1)):
            self.assertEqual(self.memcheck(f"--suppressions={GLIB_SUPPRESSIONS}", program, *arguments), errors)
            expected = parse_text(self.text).totals
            self.assertEqual(self.gate(f"--suppressions={GLIB_SUPPRESSIONS}", program, *arguments), errors)
            for kind in ("definite", "indirect", "possible"):
                self.assertEqual(self.report.totals[kind], expected[kind])


class Baselines(KnownLeaksTest):
    def edited(self, name, old="", new=""):
        """The program with every line moved, and one change."""
        source = (PROGRAMS_DIR / "known_leaks.c").read_text()
        self.assertIn(old, source)
        (self.directory / name).write_text(source.replace(old, new, 1).replace(";\n", ";\n\n"))
        return self.directory / name

    def save_baseline(self, *flags):
        self.succeed(launched("--json-file=baseline.json", build("known_leaks.c", *flags)))

    def test_fingerprints_survive_moved_lines(self):
        self.save_baseline()
        self.gate(build(self.edited("moved.c")))
        self.assertEqual(*([record.json["fingerprint"] for record in report.records]
                           for report in (self.report, self.read_report("baseline.json"))))

    def test_baseline_holds_across_optimisation_and_one_added_leak_fails(self):
        moved = self.edited("moved.c")
        builds = [("gcc", "-O0"), ("gcc", "-O3")] + ([("clang", "-O2")] if find_program("clang") else [])
        for saved_level in ("-O0", "-O2"):
            self.save_baseline(saved_level)
            for compiler, level in builds:
                with self.subTest(saved=saved_level, compiler=compiler, level=level):
                    program = build(moved, level, compiler=compiler)
                    self.assertEqual(self.gate("--baseline=baseline.json", program), 0, self.text)
                    self.assertRegex(self.text, r"BASELINE: 0 new, 0 grew, \d+ known, 0 gone")
                    self.assertEqual(self.gate("--baseline=baseline.json", program, "another"), 1, self.text)

    def test_baseline_of_templates_and_lambdas_holds_across_optimisation(self):
        for saved_level, level in (("-O0", "-O2"), ("-O2", "-O0")):
            self.gate(build("known_leaks_cxx.cc", saved_level))
            (self.directory / "last.json").rename(self.directory / "baseline.json")
            self.assertEqual(self.gate("--baseline=baseline.json", build("known_leaks_cxx.cc", level)), 0, self.text)
            self.assertRegex(self.text, r"BASELINE: 0 new, 0 grew, [1-9]\d* known, 0 gone")

    def test_second_leak_in_a_function_that_already_leaks_fails(self):
        self.save_baseline()
        program = build(self.edited("added.c", "lose(strdup(name));", "lose(malloc(99)); \n lose(strdup(name));"))
        self.assertEqual(self.gate("--baseline=baseline.json", program), 1)
        self.assertRegex(self.text, r"new: 99 bytes in 1 blocks, definite, from make_name \(added.c")

    def test_report_says_what_grew_and_what_is_gone(self):
        self.save_baseline()
        self.assertEqual(self.gate("--baseline=baseline.json", build(self.edited("grown.c", "< 2;", "< 5;"))), 0)
        self.assertRegex(self.text, r"grew: .* \(\+120 bytes\), definite, from make_rows")
        fixed = build(self.edited("fixed.c", "lose(strdup", "free(strdup"))
        self.assertEqual(self.gate("--baseline=baseline.json", fixed), 0)
        self.assertRegex(self.text, r"gone: \d+ bytes in 1 blocks, definite, from make_name \(known_leaks.c")
        later = self.succeed(launched("report", "last.json"))
        self.assertEqual(later.stdout, self.text)
