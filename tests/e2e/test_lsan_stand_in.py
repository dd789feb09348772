"""`pkg-config --libs leakscan-lsan` takes the place of -fsanitize=leak."""

import json
import shutil
import signal

from harness import EndToEndTest, build, launched
from installed_tree import build_linked, installed, path_with_command
from lsan_builds import LEAKED, build_sanitized, build_stand_in, listed_leaks, stand_in_flags, summarized_bytes

SOURCE = "linked/lsan_stand_in.c"
UNAWARE = "linked/lsan_unaware.c"
INCOMPLETE = 125


class Checks(EndToEndTest):
    build = staticmethod(build_stand_in)

    def check(self, scenario, status, lost_bytes, options="", program=None, **environment):
        outcome = self.execute([program or self.build(SOURCE), *scenario.split()],
                               {"LSAN_OPTIONS": options, **environment})
        self.assertEqual((outcome.status, summarized_bytes(outcome.stderr)), (status, lost_bytes), outcome)
        return outcome

    def assert_silent(self, scenario, status=0, options="", **arguments):
        self.assertEqual(self.check(scenario, status, 0, options, **arguments).stderr, "")

    def suppress(self, *patterns):
        (self.directory / "known").write_text("".join(f"leak:{pattern}\n" for pattern in patterns))
        return "suppressions=known"


class Behaviour:
    """What LeakSanitizer and its stand-in must both do."""

    def test_program_without_calls_is_checked_and_silent_when_clean(self):
        self.assert_silent("", program=self.build(UNAWARE))
        self.check("leak", LEAKED, 72, program=self.build(UNAWARE))
        self.assert_silent("no_allocation")

    def test_report_has_leaksanitizers_shape(self):
        outcome = self.check("one_leak", LEAKED, 24)
        self.assertRegex(outcome.stderr, rf"\A\n={{65}}\n=={outcome.pid}==ERROR: LeakSanitizer: detected memory leaks\n"
                                         r"\nDirect leak of 24 byte\(s\) in 1 object\(s\) allocated from:\n"
                                         r"    #0 0x[0-9a-f]+ in \w*malloc .*\n"
                                         r"    #1 0x[0-9a-f]+ in allocate /\S*/support.h:\d+\n(    #.*\n)+\n"
                                         r"SUMMARY: LeakSanitizer: 24 byte\(s\) leaked in 1 allocation\(s\)\.\n\Z")

    def test_block_is_indirect_if_another_lost_one_points_to_it(self):
        self.assertEqual(listed_leaks(self.check("list_cycle_and_loop", LEAKED, 352).stderr),
                         [("Direct", 32, 1), ("Direct", 16, 1),
                          ("Indirect", 200, 1), ("Indirect", 56, 1), ("Indirect", 48, 1)])

    def test_empty_block_counts_one_byte(self):
        self.check("empty_block", LEAKED, 1)

    def test_mapping_is_a_root_only_if_registered(self):
        self.check("in_mapping", LEAKED, 24)
        self.assert_silent("in_mapping registered")
        self.check("in_mapping registered", LEAKED, 24, "use_root_regions=0")

    def test_each_kind_of_root_can_be_turned_off(self):
        self.assert_silent("in_each_root")
        for options, size in (("use_globals=0", 100), ("use_tls=0", 200), ("use_stacks=0", 400)):
            with self.subTest(options=options):
                outcome = self.execute([self.build(SOURCE), "in_each_root"],
                                       {"LSAN_OPTIONS": f"use_registers=0:{options}"})
                self.assertEqual({100, 200, 400} & {leak[1] for leak in listed_leaks(outcome.stderr)}, {size})

    def test_what_libc_and_the_loader_keep_is_no_leak(self):
        self.assert_silent("libc_keeps_blocks", PATH="/usr/bin")

    def test_only_exit_is_checked_and_signals_act_as_ever(self):
        self.check("leak_and_end exit", LEAKED, 24)
        self.check("leak_and_end exit", 3, 24, "exitcode=0")
        for how, status in (("_exit", 3), ("quick_exit", 3), ("abort", -signal.SIGABRT), ("TERM", -signal.SIGTERM),
                            ("USR2", -signal.SIGUSR2)):
            with self.subTest(how=how):
                self.assert_silent(f"leak_and_end {how}", status)

    def test_child_reports_to_its_own_stderr(self):
        for how in ("fork", "exec"):
            with self.subTest(how=how):
                self.assert_silent(f"leak_in_child {how}")
                self.assertEqual(summarized_bytes((self.directory / "child").read_text()), 24)

    def test_used_suppressions_are_listed_on_a_clean_run(self):
        options = self.suppress("unused", "make_known")
        self.assertEqual(self.check("known_on_top", 0, 0, options).stderr,
                         f"{'-' * 53}\nSuppressions used:\n  count      bytes template\n"
                         f"      1         64 make_known\n{'-' * 53}\n\n")
        self.assert_silent("known_on_top", 0, f"{options}:print_suppressions=0")
        self.assert_silent("in_each_root", 0, self.suppress("allocate"))

    def test_suppression_covers_just_the_blocks_that_its_own_lead_to(self):
        self.check("known_in_the_middle", LEAKED, 304)
        outcome = self.check("known_in_the_middle", LEAKED, 140, self.suppress("make_known"))
        self.assertEqual(listed_leaks(outcome.stderr), [("Direct", 40, 1), ("Indirect", 100, 1)])

    def test_suppression_file_is_sought_beside_the_program_and_only_after_a_leak(self):
        self.assert_silent("no_allocation", 0, "suppressions=beside")
        self.assertIn("beside", self.execute([self.build(SOURCE), "one_leak"],
                                             {"LSAN_OPTIONS": "suppressions=beside"}).stderr)
        (self.build(SOURCE).parent / "beside").write_text("leak:allocate\n")
        self.check("one_leak", 0, 0, "suppressions=missing:suppressions=beside")

    def test_log_is_made_only_for_a_report(self):
        self.assert_silent("no_allocation", 0, "log_path=leaks")
        self.assertEqual(list(self.directory.glob("leaks*")), [])
        outcome = self.check("one_leak", LEAKED, 0, "log_path=logs/leaks:log_exe_name=1:log_suffix=.txt")
        log = self.directory / f"logs/leaks.lsan_stand_in.{outcome.pid}.txt"
        self.assertEqual(summarized_bytes(log.read_text()), 24)
        self.assertEqual(summarized_bytes(self.check("one_leak", LEAKED, 0, "log_path=stdout").stdout), 24)

    def test_flags_shape_the_report(self):
        plain = self.check("list_cycle_and_loop", LEAKED, 352).stderr
        for options, pattern in (("max_leaks=2", r"(?s)The 2 top leak\(s\):.*Omitting 3 more leak\(s\)"),
                                 ("report_objects=1", r"Objects leaked above:\n0x[0-9a-f]+ \(32 bytes\)\n"),
                                 ("strip_path_prefix=/programs/", r" in allocate support.h:\d+"),
                                 ("symbolize=0", r"#1 0x[0-9a-f]+  \(/\S+/lsan_stand_in\+0x[0-9a-f]+\)"),
                                 ("color=always", r"\x1b\[34mDirect leak"),
                                 ("help=1", r"Available flags for LeakSanitizer:(.|\n)*\texitcode\n")):
            with self.subTest(options=options):
                self.assertRegex(self.check("list_cycle_and_loop", LEAKED, 352, options).stderr, pattern)
                self.assertNotRegex(plain, pattern)
        self.assertTrue(listed_leaks(self.check("one_leak", LEAKED, 0, "print_summary=0").stderr))

    def test_abort_on_error(self):
        self.check("one_leak", -signal.SIGABRT, 24, "abort_on_error=1")
        self.assert_silent("no_allocation", 0, "abort_on_error=1")

    def test_misused_call_is_fatal(self):
        self.assertEqual(self.check("misuse", 0, 0).stdout, "went on\n")
        for call, words in (("enable", "Unmatched call to __lsan_enable()."), ("unregister", "not been registered")):
            outcome = self.check(f"misuse {call}", LEAKED, 0)
            self.assertIn(words, outcome.stderr)
            self.assertEqual(outcome.stdout, "")

    def test_size_limit(self):
        for options, status, output in (("2", 0, "given\n"), ("1:allocator_may_return_null=1", 0, "refused\n"),
                                        ("1", LEAKED, "")):
            self.assertEqual(self.check("two_mib", status, 0, f"max_allocation_size_mb={options}").stdout, output)


class LeakSanitizerTest(Behaviour, Checks):
    build = staticmethod(build_sanitized)

    def setUp(self):
        super().setUp()
        if "fatal error" in self.execute([self.build(SOURCE), "no_allocation"]).stderr:
            self.skipTest("LeakSanitizer does not work here")


class StandInTest(Behaviour, Checks):
    def test_result_of_a_thread_is_live_until_it_is_joined(self):
        self.assertEqual(self.check("result_of_thread", LEAKED, 24).stdout, "clean\n")

    def test_unknown_module_stands_for_an_unloaded_library(self):
        options = self.suppress("^<unknown module>$")
        scenario = f"leak_in_unloaded_library {build(UNAWARE, '-shared', '-fPIC')}"
        self.assertIn(" in lose_block ", self.check(scenario, LEAKED, 72).stderr)
        self.check(scenario, 0, 0, options)
        self.check("one_leak", LEAKED, 24, options)

    def test_bad_value_is_refused(self):
        self.assertIn("use_tls cannot be 'maybe'", self.check("no_allocation", INCOMPLETE, 0, "use_tls=maybe").stderr)
        self.assert_silent("no_allocation", 0, "unknown=maybe")

    def test_names_stay_text(self):
        outcome = self.check("one_leak", 0, 0, self.suppress("allocate$\x1b[2J"))
        self.assertIn(r"allocate$\x1b[2j", outcome.stderr.lower())


class WithLeakscanTest(Checks):
    def test_variable_adds_files_and_wins(self):
        self.check("known_in_the_middle", 9, 140, "exitcode=7:" + self.suppress("make_known"),
                   LEAKSCAN="json-file=report.json,error-exitcode=9")
        totals = json.loads((self.directory / "report.json").read_text())["totals"]
        self.assertEqual([totals[kind]["bytes"] for kind in ("definite", "indirect", "suppressed")], [40, 100, 164])
        self.assert_silent("one_leak", LEAKSCAN="off")

    def test_baseline_covers_a_cycle(self):
        self.check("list_cycle_and_loop", LEAKED, 352, LEAKSCAN="gen-baseline-file=base")
        self.assert_silent("list_cycle_and_loop", LEAKSCAN="baseline=base")
        self.check("one_leak", LEAKED, 24, LEAKSCAN="baseline=base")

    def test_explanations_and_the_command_bring_leakscans_own_report(self):
        program = self.build(SOURCE)
        for outcome in (self.check("one_leak", LEAKED, 0, LEAKSCAN="blame"),
                        self.succeed(launched(program, "one_leak"))):
            self.assertIn("24 bytes in 1 blocks are definitely lost", outcome.stderr)

    def test_failure_to_report_is_not_silent(self):
        outcome = self.check("no_allocation", INCOMPLETE, 0, "log_path=leaks", LEAKSCAN="json-file=/dev/full")
        self.assertIn("cannot write /dev/full", outcome.stderr)
        self.assertIn("cannot write", self.check("one_leak", LEAKED, 24, "log_path=/dev/null/leaks").stderr)

    def test_plain_flags_ask_for_none_of_it(self):
        self.assert_silent("leak", program=build_linked(UNAWARE))
        program = build_linked(SOURCE)
        self.check("in_mapping", 0, 0, program=program)
        self.assertIn("definitely lost", self.check("leak_and_end _exit", LEAKED, 0, program=program).stderr)


class LinkingTest(Checks):
    def assert_checked(self, program):
        self.assert_silent("", program=program, PATH=path_with_command())
        self.check("leak", LEAKED, 72, program=program, PATH=path_with_command())

    def test_flags_survive_what_drops_symbols_and_libraries(self):
        script = self.directory / "nothing.map"
        script.write_text("{ local: *; };\n")
        libraries = installed("libleakscan.so").parent
        for linker in filter(lambda name: shutil.which(f"ld.{name}"), ("bfd", "gold", "lld")):
            with self.subTest(linker=linker):
                # CMake passes the libraries by their paths, apart from the flags around them.
                self.assert_checked(build(UNAWARE, f"-fuse-ld={linker}", "-s",
                                          f"-Wl,--as-needed,--gc-sections,--version-script={script},-rpath,{libraries}",
                                          libraries / "libleakscan-lsan.a", libraries / "libleakscan.so"))

    def test_static_program_needs_the_static_flags(self):
        self.assert_checked(build(UNAWARE, "-static", *stand_in_flags("--static")))
        self.assertIn("--static", self.check("", INCOMPLETE, 0, program=build_stand_in(UNAWARE, "-static")).stderr)

    def test_library_is_checked_only_if_the_program_is_linked_too(self):
        library = build_stand_in(UNAWARE, "-shared", "-fPIC")
        self.assert_checked(build_stand_in(UNAWARE, "-DONLY_MAIN", library))
        outcome = self.check("", INCOMPLETE, 0, program=build(UNAWARE, "-DONLY_MAIN", library))
        self.assertRegex(outcome.stderr, "(?s)Link the program itself.*check is incomplete")
