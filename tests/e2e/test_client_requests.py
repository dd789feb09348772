"""A program that talks to memcheck through valgrind.h and memcheck.h gets its answers, with no rebuild."""

import json
import re
from xml.etree import ElementTree

from harness import (CHECK_FAILED, FOUND_LEAKS, EndToEndTest, build, build_plugin, launched, needs_memcheck,
                     needs_programs, parse_text, preloaded, stand_in)
from installed_tree import build_static, path_with_command

SOURCE = "client_requests.c"
GATE = f"--error-exitcode={FOUND_LEAKS}"
COUNTS_AFTER_EACH_TEST = """\
lost 0 in 0, suppressed 0, errors 0
lost 24 in 1, suppressed 0, errors 1
lost 24 in 1, suppressed 0, errors 1
lost 64 in 2, suppressed 0, errors 2
lost 64 in 2, suppressed 0, errors 4
"""
# Each scenario's definite, indirect and possible (bytes, blocks).
DESCRIBED = {
    "pool_chunks_have_kinds": ((24, 1), (40, 1), (48, 1)),
    "freed_chunk_holds_nothing": ((24, 1),),
    "resized_block_has_its_new_size": ((80, 1),),
    "destroyed_pool_has_no_chunks": (),
    "pool_is_trimmed_moved_and_changed": ((40, 2),),
    "metapool_holds_blocks": ((32, 2),),
    "metapool_frees_its_blocks": (),
    "pool_lies_in_a_described_block": ((24, 1),),
    "chunks_share_words": ((831, 53), (0, 0), (3, 1)),
    "pool_has_many_chunks": ((48, 3),),
    "no_access_hides_a_pointer": ((24, 1),),
    "undefined_hides_a_pointer": ((24, 1),),
    "undefined_word_is_written_again": (),
    "defined_shows_a_pointer_again": (),
    "marks_go_with_their_block": (),
    "fiber_has_dead_frames": ((24, 1),),
}


def headings(text):
    return re.findall(r"== (.* (?:new )?loss record) ", text)


@needs_programs("valgrind")  # For its headers.
class RequestTest(EndToEndTest):
    def run_scenario(self, *arguments, flags=("-q",), status=0):
        outcome = self.execute([stand_in(), *flags, build(SOURCE), *arguments])
        self.assertEqual(outcome.status, status, outcome)
        return outcome


class Rewriting(RequestTest):
    def test_only_the_stand_in_answers_unless_asked(self):
        for command, answer in (([stand_in()], 1), ([stand_in(), "--client-requests=no"], 0), (launched(), 0),
                                (launched("--client-requests"), 1)):
            with self.subTest(command=command):
                self.assertEqual(self.succeed([*command, build(SOURCE), "asks"]).stdout, f"{answer}\n")

    def test_every_way_of_building(self):
        for flags in (("-O0",), ("-no-pie",), ("-s",), ("-Wl,-z,noseparate-code",)):
            with self.subTest(flags=flags):
                self.assertEqual(self.succeed([stand_in(), build(SOURCE, *flags), "asks"]).stdout, "1\n")

    def test_static_program_that_is_linked_with_us(self):
        environment = {"LEAKSCAN": "exit,client-requests", "PATH": path_with_command()}
        outcome = self.succeed([build_static("described_memory.c"), "pool_chunks_have_kinds"], environment)
        self.assert_totals(parse_text(outcome.stderr), *DESCRIBED["pool_chunks_have_kinds"])

    def test_library_is_answered_from_its_constructor_on(self):
        plugin = build_plugin("request_plugin.c")
        for program in build(SOURCE), build(SOURCE, "-Wl,--no-as-needed", plugin):
            self.assertEqual(self.succeed([stand_in(), program, "loads_plugin_twice", plugin]).stdout, "1 1\n1 1\n")

    def test_code_that_cannot_be_rewritten_is_named_and_fails_the_check(self):
        plugin = build_plugin("request_plugin.c")
        outcome = self.run_scenario("forbids_writable_code", plugin, flags=("-q", GATE), status=CHECK_FAILED)
        self.assertEqual(outcome.stdout, "0 0\n")
        self.assertIn(f"cannot rewrite the client requests in {plugin}", outcome.stderr)

    def test_registers_red_zone_and_errno_are_spared(self):
        self.run_scenario("keeps_its_registers")

    def test_other_requests_get_their_default_answers(self):
        self.assertEqual(self.run_scenario("makes_other_requests").stderr, "")

    def test_threads_may_all_ask(self):
        outcome = self.run_scenario("asks_from_threads", flags=("-q", "--errors-for-leak-kinds=definite"))
        self.assertEqual(outcome.stdout, "lost 0 in 0, suppressed 0, errors 0\n", outcome.stderr)


class Checks(RequestTest):
    def test_counts_and_records_of_each_check(self):
        outcome = self.run_scenario("checks_after_each_test")
        self.assertEqual(outcome.stdout, COUNTS_AFTER_EACH_TEST)
        self.assertEqual(headings(outcome.stderr),
                         [f"{size} blocks are definitely lost in loss record" for size in
                          ("24 (+24) bytes in 1 (+1)", "40 (+40) bytes in 1 (+1)", "24 bytes in 1", "40 bytes in 1")])

    @needs_memcheck
    def test_memcheck_agrees(self):
        (self.directory / "wiping").write_text("".join(f"{{\nwiping\nMemcheck:Addr{size}\nfun:wipe_traces\n}}\n"
                                                       for size in (1, 8, 16)))
        theirs = self.succeed(["valgrind", "-q", "--suppressions=wiping", build(SOURCE), "checks_after_each_test"])
        self.assertEqual(theirs.stdout, COUNTS_AFTER_EACH_TEST)
        self.assertEqual(headings(theirs.stderr), headings(self.run_scenario("checks_after_each_test").stderr))

    def test_record_is_new_only_once(self):
        outcome = self.run_scenario("checks_for_new_records")
        self.assertEqual(outcome.stdout.splitlines()[-1], "lost 48 in 2, suppressed 0, errors 1")
        self.assertEqual(headings(outcome.stderr),
                         ["24 (+24) bytes in 1 (+1) blocks are definitely lost in new loss record"])

    def test_suppressions_apply(self):
        (self.directory / "known").write_text("{\nknown\nMemcheck:Leak\n...\nfun:lose\n}\n")
        outcome = self.run_scenario("checks_after_each_test", flags=("-q", "--suppressions=known", GATE))
        self.assertEqual(outcome.stdout.splitlines()[-1], "lost 0 in 0, suppressed 64, errors 0")
        self.assertEqual(outcome.stderr, "")

    def test_errors_count_at_exit_and_in_the_saved_report(self):
        outcome = self.run_scenario("frees_what_a_check_found", flags=(GATE, "--json-file=r.json"), status=FOUND_LEAKS)
        self.assertIn("ERROR SUMMARY: 1 errors", outcome.stderr)
        self.assertEqual(json.loads((self.directory / "r.json").read_text())["trigger"], "exit")
        self.assertEqual(self.execute(launched("report", GATE, "r.json")).status, FOUND_LEAKS)

    def test_they_are_enough_with_no_check_at_exit(self):
        flags = ("--leak-check=no", GATE)
        self.run_scenario("frees_what_a_check_found", flags=flags, status=FOUND_LEAKS)
        outcome = self.run_scenario("frees_what_a_check_found", flags=(*flags, "--errors-for-leak-kinds=none"))
        self.assertNotIn("nothing was checked", outcome.stderr)

    def test_exit_on_first_error(self):
        outcome = self.run_scenario("checks_after_each_test", flags=("-q", GATE, "--exit-on-first-error=yes"),
                                    status=FOUND_LEAKS)
        self.assertEqual(outcome.stdout, COUNTS_AFTER_EACH_TEST.splitlines(keepends=True)[0])

    def test_check_that_fails_is_an_error_to_the_program(self):
        environment = preloaded("exit,client-requests,log-file=log,xml-file=/dev/full,error-exitcode=1")
        outcome = self.execute([build(SOURCE), "checks_after_each_test"], environment)
        self.assertEqual(outcome.stdout.splitlines()[0], "lost 0 in 0, suppressed 0, errors 1")
        self.assertEqual(outcome.status, CHECK_FAILED)

    def test_monitor_command(self):
        outcome = self.run_scenario("gives_monitor_command", "leak_check full definiteleak any")
        self.assertEqual((outcome.stdout, len(headings(outcome.stderr))), ("0\n", 1))
        outcome = self.run_scenario("gives_monitor_command", "who_points_at 0")
        self.assertEqual(outcome.stdout, "1\n")
        self.assertIn("was not run", outcome.stderr)

    def test_program_may_turn_its_check_off(self):
        self.assertEqual(self.run_scenario("changes_options", "--leak-check=no", flags=("-q", GATE)).stderr, "")

    def test_options_change(self):
        self.assertEqual(len(headings(self.run_scenario("changes_options", "--leak-check=full").stderr)), 1)
        outcome = self.run_scenario("changes_options", "--num-callers=3", "--leak-check=most", "--no-such", "-q")
        self.assertEqual((outcome.stderr.count("was not made"), headings(outcome.stderr)), (3, []))


class Messages(RequestTest):
    def read_xml(self, name="r.xml"):
        return ElementTree.parse(self.directory / name).getroot()

    def test_lines_go_to_the_log_in_order(self):
        outcome = self.run_scenario("prints", flags=("-q", "--log-file=log"))
        self.assertEqual(outcome.stderr, "")
        self.assertRegex((self.directory / "log").read_text().replace(str(outcome.pid), "PID"),
                         r"^\*\*PID\*\* test 1 <begins>\n\*\*PID\*\* second line\n\*\*PID\*\* with a stack\n"
                         r"==PID==    at .*VALGRIND_PRINTF_BACKTRACE.*\n==PID==    by .*prints .*\n.*main .*\n"
                         r"==PID== 24 bytes in 1 blocks")

    def test_xml_is_one_document(self):
        for flags in ("--xml-file=r.xml",), ("--log-file=r.xml",):
            with self.subTest(flags=flags):
                self.assertEqual(self.run_scenario("prints", flags=("--xml=yes", *flags)).stderr, "")
                document = self.read_xml()
                self.assertEqual([each.findtext("text") for each in document.iter("clientmsg")],
                                 ["test 1 <", "begins>\nsecond line\n", "with a stack\n"])
                self.assertEqual(len({error.findtext("unique") for error in document.iter("error")}), 2)
                self.assertEqual([each.text for each in document.iter("state")], ["RUNNING", "FINISHED"])

    def test_xml_stays_whole_when_a_child_shares_its_file(self):
        self.run_scenario("prints_around_a_child", flags=("--xml=yes", "--xml-file=r.xml"))
        self.assertEqual([each.text for each in self.read_xml().iter("kind")], ["Leak_DefinitelyLost"])


class DescribedMemory(RequestTest):
    def report_of(self, tool, name, *flags):
        return self.succeed([tool, "--leak-check=full", *flags, build("described_memory.c"), name]).stderr

    def assert_all_totals(self, tool, *flags):
        for name, totals in DESCRIBED.items():
            with self.subTest(name):
                self.assert_totals(parse_text(self.report_of(tool, name, *flags)), *totals)

    def test_totals(self):
        self.assert_all_totals(stand_in())

    def test_totals_when_addresses_are_used_again_at_once(self):
        self.assert_all_totals(stand_in(), "--freelist-vol=0")

    @needs_memcheck
    def test_memcheck_agrees(self):
        self.assert_all_totals("valgrind")

    def test_malloc_leaves_no_address_in_dead_stack_with_marks_or_without(self):
        for arguments in (), ("marks",):
            self.assertEqual(self.succeed([stand_in(), build("dead_stack.c", "-Wl,-z,now"), *arguments]).stdout, "")

    def test_dead_frames_are_roots_unless_the_stack_is_registered(self):
        self.assert_totals(parse_text(self.report_of(stand_in(), "fiber_has_dead_frames", "--client-requests=no")))

    def test_stack_starts_in_the_pools_own_function(self):
        report = parse_text(self.report_of(stand_in(), "pool_chunks_have_kinds"))
        self.assertEqual(report.of_kind("definite")[0].functions, ["carve", "pool_chunks_have_kinds", "main"])

    def test_generated_suppressions_cover_chunks(self):
        text = self.report_of(stand_in(), "metapool_holds_blocks", "--gen-suppressions=all")
        (self.directory / "known").write_text("".join(re.findall(r"^{\n.*?^}\n", text, re.M | re.S)))
        self.assertIn("suppressed: 32 bytes in 2 blocks",
                      self.report_of(stand_in(), "metapool_holds_blocks", "--suppressions=known"))

    def test_overlap_that_memcheck_dies_of_fails_the_check(self):
        outcome = self.execute([stand_in(), GATE, build("described_memory.c"), "plain_pool_holds_blocks"])
        self.assertEqual(outcome.status, CHECK_FAILED)
        self.assertIn("VALGRIND_MEMPOOL_METAPOOL", outcome.stderr)
