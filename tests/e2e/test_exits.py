"""Every way of ending gives one report, and changes neither output nor status."""

from harness import EndToEndTest, build, parse_text, preloaded


class ExitsTest(EndToEndTest):
    def check(self, scenario, **arguments):
        self.assert_leaks([build("exits.c"), scenario], definite=(24, 1), **arguments)

    def run_with(self, options, scenario):
        return self.execute([build("exits.c"), scenario], preloaded(options))

    def test_return_from_main(self):
        self.check("by_return")

    def test_exit(self):
        self.check("by_exit", status=3)

    def test_quick_exit_reports_without_flushing(self):
        self.check("by_quick_exit", status=3)

    def test_underscore_exit_reports_without_flushing(self):
        self.check("by_underscore_exit", status=3)
        self.check("by_capital_exit", status=3)

    def test_underscore_exit_in_a_signal_handler(self):
        self.check("from_a_signal_handler", status=3)

    def test_scan_follows_exit_handlers_and_destructors(self):
        self.check("handlers_free")

    def test_report_reaches_its_file_after_chdir_and_clearenv(self):
        self.check("directory_and_environment_gone")

    def test_spawned_programs_run_as_usual(self):
        self.check("spawns")

    def test_exit_of_a_vfork_child_leaves_the_parent_watched(self):
        self.check("vfork_child_exits")

    def test_report_goes_to_stderr_in_the_shape_of_memcheck(self):
        outcome = self.run_with("exit", "by_return")
        report = parse_text(outcome.stderr, outcome.pid)
        self.assert_totals(report, definite=(24, 1))
        self.assert_lost_in(report, "malloc", "allocate", "leak", "leak_and_buffer_output", "main")
        self.assertEqual((outcome.status, outcome.stdout), (0, "buffered\n"))

    def test_nothing_is_reported_without_exit_or_with_off(self):
        for options in ("", "exit,off"):
            outcome = self.run_with(options, "by_return")
            self.assertEqual((outcome.status, outcome.stdout, outcome.stderr), (0, "buffered\n", ""))

    def test_error_exitcode_replaces_the_status_after_output_is_flushed(self):
        outcome = self.run_with("exit,error-exitcode=9", "by_exit")
        self.assertEqual((outcome.status, outcome.stdout), (9, "buffered\n"))

    def test_error_exitcode_leaves_the_status_of_a_run_without_errors(self):
        self.assertEqual(self.run_with("exit,error-exitcode=9,errors-for-leak-kinds=possible", "by_exit").status, 3)


class ForkTest(EndToEndTest):
    def fork(self, options):
        """Returns the pids of parent and child."""
        outcome = self.succeed([build("exits.c"), "forks"], preloaded(f"exit,log-file=log,json-file=%p.json,{options}"))
        return outcome.pid, int(outcome.stderr)

    def test_child_reports_its_own_and_inherited_leaks_but_not_what_vanished_threads_held(self):
        parent, child = self.fork("")
        self.assert_totals(self.read_report(f"{parent}.json"), definite=(24, 1))
        self.assert_totals(self.read_report(f"{child}.json"), definite=(124, 2))

    def test_child_reports_only_its_own_leaks_without_inherited(self):
        parent, child = self.fork("inherited=no")
        self.assert_totals(self.read_report(f"{parent}.json"), definite=(24, 1))
        self.assert_totals(self.read_report(f"{child}.json"), definite=(100, 1))

    def test_child_can_be_silenced(self):
        parent, child = self.fork("child-silent-after-fork")
        log = (self.directory / "log").read_text()
        self.assert_totals(parse_text(log, parent), definite=(24, 1))
        self.assertNotIn(f"=={child}==", log)
