"""Fully static programs that are linked with the installed libleakscan.a, and make no call to it."""

from harness import EndToEndTest, build, parse_text
from installed_tree import build_static, installed, installed_root, package_flags, path_with_command

SOURCE = "linked/static_runtime.cc"


class StaticLinkTest(EndToEndTest):
    def exit_report(self, *arguments, source=SOURCE, output=""):
        environment = {"PATH": path_with_command(), "LEAKSCAN": "exit,log-file=log,json-file=report.json"}
        outcome = self.succeed([build_static(source), *arguments], environment)
        self.assertEqual((outcome.stdout, outcome.stderr), (output, ""))
        report = self.read_report("report.json")
        self.assertTrue(report.json["complete"], report.json["warnings"])
        return report

    def test_program_has_no_loader_and_its_leaks_have_names(self):
        self.assertNotIn("INTERP", self.succeed(["readelf", "-lW", build_static("kinds.c")]).stdout)
        report = self.exit_report("lost_chain", source="kinds.c")
        self.assert_totals(report, definite=(40, 1), indirect=(96, 2))
        self.assert_lost_in(report, "malloc", "allocate_parent", "lost_chain", "main")

    def test_flags_of_an_earlier_release_that_wrap_fewer_functions_still_link(self):
        flags = " ".join(package_flags("--libs", "--static"))
        for name in ("mallopt", "setuid", "abort"):
            self.assertIn(f",--wrap={name},", flags)
            flags = flags.replace(f",--wrap={name},", ",")
        program = build("kinds.c", "-static", *flags.split())
        outcome = self.succeed([program, "lost_chain"], {"PATH": path_with_command(), "LEAKSCAN": "exit"})
        self.assert_totals(parse_text(outcome.stderr), definite=(40, 1), indirect=(96, 2))

    def test_allocations_inside_libc_are_seen(self):
        report = self.exit_report("inside_libc", "seven..")
        self.assert_totals(report, definite=(8 + 15, 2))
        self.assert_lost_in(report, "strdup", "main")

    def test_operator_new_has_the_size_that_was_asked_for(self):
        self.assert_totals(self.exit_report("operator_new"), definite=(24 + 100, 2))

    def test_exceptions_work_as_without_the_library(self):
        self.assert_totals(self.exit_report("exceptions", output="thrown\nno memory\n"), definite=(24, 1))

    def test_running_thread_holds_its_blocks_and_a_joined_one_does_not(self):
        self.assert_totals(self.exit_report("threads"), definite=(24, 1))

    def test_scan_comes_after_the_destructors(self):
        self.assert_totals(self.exit_report("destructor"), definite=(24, 1))

    def test_running_program_can_be_scanned(self):
        process = self.start([build_static(SOURCE), "waits_for_a_scan"], {"PATH": path_with_command()})
        self.assertEqual(process.read_line(), "ready")
        self.assert_totals(self.scan(process.pid), definite=(24, 1))
        self.assertEqual(process.finish().status, 0)

    def test_totals_are_printed_even_without_the_command(self):
        if ("/" / installed("bin/leakscan").relative_to(installed_root())).exists():
            self.skipTest("the command is installed at the configured prefix")
        outcome = self.succeed([build_static("kinds.c"), "lost_chain"], {"PATH": self.directory, "LEAKSCAN": "exit"})
        self.assert_totals(parse_text(outcome.stderr), definite=(40, 1), indirect=(96, 2))
        self.assertRegex(outcome.stderr, r"(?m)^leakscan: .*command")
