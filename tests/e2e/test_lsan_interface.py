"""Programs written for <sanitizer/lsan_interface.h> get LeakSanitizer's verdicts."""

from harness import EndToEndTest, parse_text
from installed_tree import build_linked, build_static, path_with_command
from lsan_builds import LEAKED, build_sanitized, build_stand_in, summarized_bytes

SOURCE = "linked/lsan_interface.c"


class Verdicts:
    """What leakscan and LeakSanitizer must both do. A subclass says how to build and how to read a report."""

    def assert_verdict(self, scenario, status, lost_bytes, output="", *, hook=None, options=""):
        environment = {"LSAN_OPTIONS": options, "PATH": path_with_command()}
        outcome = self.execute([self.program(*([f"-D{hook}"] if hook else [])), scenario], environment)
        self.assertEqual((outcome.status, ",".join(outcome.stdout.splitlines())), (status, output), outcome.stderr)
        if lost_bytes is not None:
            self.assertEqual(self.lost_bytes(outcome.stderr), lost_bytes, outcome.stderr)
        return outcome

    def test_only_a_leak_fails_the_program_at_exit(self):
        self.assert_verdict("nothing_lost", 0, 0)
        self.assert_verdict("lost_parent", LEAKED, 140)

    def test_interior_pointer_is_no_leak(self):
        self.assert_verdict("interior_pointer", 0, 0, "clean")

    def test_recoverable_check_can_be_repeated(self):
        self.assert_verdict("repeated_checks", 0, None, "clean,leaks,leaks,clean")

    def test_final_check_ends_a_program_that_leaks(self):
        self.assert_verdict("final_check_with_a_leak", LEAKED, 24)
        self.assert_verdict("final_check_with_a_leak", 0, 24, "went on", options="exitcode=0")

    def test_nothing_is_checked_after_the_final_check(self):
        self.assert_verdict("leak_after_the_final_check", 0, 0, "went on")

    def test_ignored_object_is_a_root(self):
        self.assertNotIn("leakscan:", self.assert_verdict("ignored_object", LEAKED, 24, "clean").stderr)

    def test_disabling_nests_and_is_per_thread(self):
        self.assert_verdict("nested_disabling", LEAKED, 24, "clean")
        self.assert_verdict("disabling_is_per_thread", LEAKED, 24)

    def test_root_region_counts_while_it_is_registered(self):
        self.assert_verdict("root_region", LEAKED, 24, "clean")

    def test_variable_wins_over_the_options_hook(self):
        self.assert_verdict("lost_parent", 7, 140, hook='OPTIONS="exitcode=7"')
        self.assert_verdict("lost_parent", 9, 140, hook='OPTIONS="exitcode=7"', options="verbosity=0:exitcode=9")

    def test_suppressions_of_hook_and_file_add_up_and_cover_children(self):
        hook = r'SUPPRESSIONS="leak:hold_parent\n"'
        (self.directory / "known").write_text("leak:^leak$\n")
        self.assert_verdict("lost_parent", 0, 0, hook=hook, options="suppressions=known")
        self.assert_verdict("disabling_is_per_thread", LEAKED, 24, hook=hook)
        self.assert_verdict("disabling_is_per_thread", 0, 0, hook=hook, options="suppressions=known")

    def test_hook_turns_the_checks_off(self):
        self.assert_verdict("lost_parent", LEAKED, 140, hook="TURNED_OFF=0")
        self.assert_verdict("lost_parent", 0, 0, hook="TURNED_OFF=1")
        self.assert_verdict("repeated_checks", 0, 0, "clean,clean,clean,clean", hook="TURNED_OFF=1")

    def test_detect_leaks_stops_every_check_and_leak_check_at_exit_only_the_last(self):
        self.assert_verdict("lost_parent", 0, 0, options="detect_leaks=0")
        self.assert_verdict("final_check_with_a_leak", 0, 0, "went on", options="detect_leaks=0")
        self.assert_verdict("lost_parent", 0, 0, options="leak_check_at_exit=0")
        self.assert_verdict("final_check_with_a_leak", LEAKED, 24, options="leak_check_at_exit=0")

    def test_log_path_gets_the_process_id(self):
        outcome = self.assert_verdict("lost_parent", LEAKED, 0, options="log_path=leaks")
        self.assertEqual(self.lost_bytes((self.directory / f"leaks.{outcome.pid}").read_text()), 140)

    def test_context_size_limits_the_stack(self):
        for size, is_named in ((2, False), (10, True)):
            outcome = self.assert_verdict("lost_parent", LEAKED, 140,
                                          options=f"fast_unwind_on_malloc=0,malloc_context_size={size}")
            self.assertEqual("lost_parent (" in outcome.stderr or "in lost_parent" in outcome.stderr, is_named)


class LeakSanitizerTest(Verdicts, EndToEndTest):
    def setUp(self):
        super().setUp()
        if "fatal error" in self.execute([self.program(), "nothing_lost"]).stderr:
            self.skipTest("LeakSanitizer does not work here")

    def program(self, *flags):
        return build_sanitized(SOURCE, *flags)

    def lost_bytes(self, text):
        return summarized_bytes(text)


class StandInTest(Verdicts, EndToEndTest):
    def program(self, *flags):
        return build_stand_in(SOURCE, *flags)

    def lost_bytes(self, text):
        return summarized_bytes(text)


class LinkedTest(Verdicts, EndToEndTest):
    def program(self, *flags):
        return build_linked(SOURCE, *flags)

    def lost_bytes(self, text):
        totals = parse_text(text.rpartition("HEAP SUMMARY")[2]).totals
        return sum(totals[kind].size for kind in ("definite", "indirect") if kind in totals)

    def test_leakscan_wins_over_lsan_options(self):
        for options, status in (("exit", 7), ("exit,error-exitcode=9", 9), ("exit=no", 0)):
            with self.subTest(options=options):
                environment = {"LSAN_OPTIONS": "exitcode=7", "LEAKSCAN": options, "PATH": path_with_command()}
                self.assertEqual(self.execute([self.program(), "lost_parent"], environment).status, status)


class StaticTest(LinkedTest):
    def program(self, *flags):
        return build_static(SOURCE, *flags)
