"""`follow`, on programs that are known to drop a pointer at a certain line."""

import json
import unittest

from following import AMPLE_BUDGET, FOLLOW, FollowingTest, functions, line_of
from harness import BUILD_DIR, CHECK_FAILED, CPU, FOUND_LEAKS, build, launched, needs_cpu, needs_programs, preloaded

SOURCE = "drops.c"
# So many rounds of work make the follower let the thread rest, so that watchpoints must see what follows.
SHORT, LONG = 0, 10_000_000


def line(comment):
    return line_of(SOURCE, comment)


@needs_cpu("x86_64")
class OptimisedTest(FollowingTest):
    level, compiler = "-O2", None

    def program(self, source=SOURCE):
        return build(source, self.level, compiler=self.compiler)

    def drop(self, *arguments):
        return self.follow(self.program(), *arguments)

    def each_pace(self, scenario):
        return [self.drop(scenario, rounds) for rounds in (SHORT, LONG)]

    def test_overwritten_field(self):
        for dropped in self.each_pace("overwritten_field"):
            self.assert_dropped(dropped, "overwritten", "rename_item", line("field overwritten"))
            self.assertEqual((dropped["name"], functions(dropped["last_use"])[0]), ("item->key", "measure"))

    def test_overwritten_global(self):
        dropped = self.drop("overwritten_global")
        self.assert_dropped(dropped, "overwritten", "set_caches", line("global overwritten"))
        self.assertEqual(dropped["name"], "cache")
        self.assert_dropped(self.drop("overwritten_global", "of thread"), "overwritten", "set_caches",
                            line("thread's variable overwritten"))

    def test_overwritten_variable(self):
        dropped = self.drop("overwritten_variable")
        self.assert_dropped(dropped, "overwritten", "overwritten_variable", line("variable overwritten"))
        self.assertEqual(dropped["name"], "line")

    def test_field_cleared_by_memset(self):
        for dropped in self.each_pace("cleared_by_memset"):
            self.assert_dropped(dropped, "overwritten", "clear_item", line("field cleared"))

    def test_unlinked_node(self):
        dropped = self.drop("unlinked_node")
        self.assert_dropped(dropped, "overwritten", "remove_second", line("node unlinked"))
        self.assertRegex(dropped["name"], "->next$")

    def test_pointer_that_realloc_and_memcpy_have_moved(self):
        for dropped in self.each_pace("moved_holder"):
            self.assert_dropped(dropped, "overwritten", "moved_holder", line("element overwritten"))

    def test_pointer_that_memmove_keeps_in_a_register(self):
        for index in (1, 500_000, -1):
            with self.subTest(index=index):
                self.assert_dropped(self.drop("moved_in_large_array", index), "overwritten", "moved_in_large_array",
                                    line("shifted element overwritten"))

    def test_pointers_that_malloc_has_not_returned(self):
        for scenario in ("aligned_block", "own_header"):
            with self.subTest(scenario=scenario):
                self.assert_dropped(self.drop(scenario), "overwritten", "rename_item", line("field overwritten"))

    def test_holder_that_is_freed_without_a_field(self):
        for dropped in self.each_pace("forgotten_field"):
            self.assert_dropped(dropped, "freed", "item_free_carelessly", line("holder freed"))
            self.assertRegex(dropped["name"], "item(->|.)key$")
            self.assertEqual((dropped["holder"]["offset"], dropped["holder"]["allocated"][1]["line"]),
                             (8, line("item allocated")))

    def test_destructor_that_is_called_through_a_pointer(self):
        self.assert_dropped(self.drop("destructor_by_pointer"), "freed", "item_destroy", line("tail call"))

    def test_function_that_takes_the_block_over(self):
        for dropped in self.each_pace("taken_over"):
            self.assert_dropped(dropped, "returned", "submit")
            self.assertEqual(functions(dropped["left"]), ["submit"])

    def test_function_that_only_borrows_it_is_not_blamed(self):
        for dropped in self.each_pace("early_return"):
            self.assertEqual((dropped["how"], dropped["name"], functions(dropped["left"]), dropped["is_weak"]),
                             ("returned", "name", ["format_name"], False))
            self.assertIn(line("name lent"), [frame["line"] for frame in dropped["stack"][:3]])
            self.assertEqual(functions(dropped["last_use"])[0], "measure")

    def test_owner_is_among_three_frames_with_those_of_tail_calls(self):
        self.assertIn(line("lent to tail call"),
                      [frame["line"] for frame in self.drop("lent_through_tail_call")["stack"][:3]])

    def test_pointer_that_is_taken_out_of_an_outer_frame(self):
        self.assertEqual(functions(self.drop("taken_from_outer_frame")["left"]), ["parse_key"])

    def test_result_that_is_ignored(self):
        dropped = self.drop("ignored_result")
        self.assertEqual(functions(dropped["left"]), ["ignored_result"])
        self.assertIn(line("result ignored"), [frame["line"] for frame in dropped["stack"][:3]])

    def test_longjmp(self):
        dropped = self.drop("unwound")
        self.assertEqual((dropped["how"], dropped["was_unwound"], dropped["left"][0]["line"]),
                         ("returned", True, line("jumped past")))

    def test_stale_slot_is_not_blamed(self):
        dropped = self.drop("stale_slot")
        self.assertEqual((dropped["how"], functions(dropped["stack"])[0]), ("returned", "submit"))
        self.assertIn("stale", dropped["doubt"])

    def test_evidence_is_weak_where_it_could_be_read_otherwise(self):
        for scenario, words in (("two_holders", "several places"), ("cycle", "cycle"), ("unmapped_holder", "unmapped")):
            with self.subTest(scenario=scenario):
                dropped = self.drop(scenario)
                self.assertTrue(dropped["is_weak"])
                self.assertIn(words, dropped["doubt"])

    def assert_odd(self, dropped, comment):
        self.assertEqual((dropped["how"], dropped["count"]["offset"], dropped["count"]["final"], dropped["is_weak"]),
                         ("counted", 4, 1, False))
        self.assertEqual(sum(change["by"] for change in dropped["count_changes"]), 1)
        [odd] = [change for change in dropped["count_changes"] if change["is_odd"]]
        self.assertIn(line(comment), [frame["line"] for frame in odd["stack"]])

    def test_extra_reference_stands_out_from_the_pairs(self):
        for holders in (0, 100):
            with self.subTest(holders=holders):
                dropped = self.drop("extra_reference", holders)
                self.assert_odd(dropped, "odd reference taken")
                self.assertEqual((dropped["count"]["name"], len(dropped["count_changes"])), ("value->references", 3))
                pairs = {(functions(pair["raised"])[1], pair["times"]) for pair in dropped["count_pairs"]}
                self.assertEqual(pairs, {("show", 1000), ("hold", 100)} if holders else {("show", 1000)})

    def test_first_reference_that_is_never_given_back(self):
        self.assert_odd(self.drop("missing_release"), "first reference")

    def test_holder_that_takes_the_first_reference_over(self):
        self.assert_odd(self.drop("reference_handed_to_holder"), "odd reference taken")

    def test_fall_that_ends_a_holder_is_for_that_holder(self):
        self.assert_odd(self.drop("holder_ends_beside_odd_reference"), "reference taken from holder")

    def test_holder_that_goes_without_a_fall_is_named(self):
        for arguments in ((), ("outlasted",)):
            with self.subTest(arguments=arguments):
                dropped = self.drop("holder_keeps_its_reference", *arguments)
                self.assert_odd(dropped, "reference taken for holder")
                self.assertEqual((dropped["had_odd_reference"], dropped["pointer_went"], dropped["stack"][0]["line"]),
                                 (True, "overwritten", line("replaced without release")))

    def test_function_that_is_handed_a_reference_is_named(self):
        dropped = self.drop("reference_handed_to_function")
        self.assert_odd(dropped, "reference taken for callee")
        self.assertEqual((dropped["had_odd_reference"], functions(dropped["left"])), (True, ["adopt"]))

    def test_stale_slot_is_not_said_to_have_had_the_reference(self):
        dropped = self.drop("counted_stale_slot")
        self.assertEqual((dropped["how"], dropped["had_odd_reference"], dropped["pointer_went"]),
                         ("counted", False, "returned"))
        self.assertIn("show_and_release", functions(dropped["stack"])[:3])

    def test_count_that_is_tested_before_it_falls(self):
        self.assert_odd(self.drop("count_known_by_name"), "odd reference taken")

    def test_length_is_no_count(self):
        dropped = self.drop("length_is_no_count")
        self.assertEqual((dropped["how"], dropped["count_changes"]), ("returned", []))

    def test_more_blocks_than_watchpoints(self):
        command = [self.program(), "ten_at_once", SHORT]
        self.run_first(command)
        drops = {(record["dropped"]["name"], functions(record["dropped"]["stack"])[0], record["dropped"]["is_weak"])
                 for record in self.run_second(command, AMPLE_BUDGET)}
        self.assertEqual(drops, {(f"fields[{number}]", f"clear_{number}", False) for number in range(10)})


class PlainTest(OptimisedTest):
    level = "-O0"


@needs_programs("clang")
class ClangTest(OptimisedTest):
    compiler = "clang"


@unittest.skipUnless((BUILD_DIR / "src/libleakscan-musl.so").exists(), "configured without --with-musl")
@needs_programs("musl-gcc")
class MuslTest(OptimisedTest):
    compiler = "musl-gcc"


@needs_cpu("x86_64")
class CxxTest(FollowingTest):
    def each_level(self, scenario):
        return [self.follow(build("drops.cc", level), scenario) for level in ("-O0", "-O2")]

    def test_exception(self):
        for dropped in self.each_level("exception"):
            self.assertEqual((dropped["how"], dropped["was_unwound"], dropped["left"][0]["line"]),
                             ("returned", True, line_of("drops.cc", "thrown past")))

    def test_member(self):
        for dropped in self.each_level("member"):
            self.assert_dropped(dropped, "overwritten", "Panel::replace", line_of("drops.cc", "member overwritten"))
            self.assertEqual(dropped["name"], "this->widget_")

    def test_vector_that_has_grown(self):
        for dropped in self.each_level("vector_of_pointers"):
            self.assert_dropped(dropped, "freed", "use_widgets")

    def test_shared_pointer_to_itself(self):
        for dropped in self.each_level("shared_pointer"):
            self.assertEqual(dropped["count_changes"][0]["stack"][1]["line"], line_of("drops.cc", "reference kept"))


@needs_cpu("x86_64")
class RunsTest(FollowingTest):
    def setUp(self):
        super().setUp()
        self.rare = [build(SOURCE, "-O2", compiler=None), "one_call_in_many"]
        self.run_first(self.rare, environment={"BAD_CALL": 123456})

    def test_one_call_in_many(self):
        self.assertEqual(self.read_report("first.json").of_kind("definite")[0].json["first_lost"]["ordinal"], 123456)
        [record] = self.run_second(self.rare, environment={"BAD_CALL": 123456})
        self.assert_dropped(record["dropped"], "returned", "parse_line")

    def test_block_just_after_it_is_found_too(self):
        [record] = self.run_second(self.rare, AMPLE_BUDGET, environment={"BAD_CALL": 123466})
        self.assert_dropped(record["dropped"], "returned", "parse_line")

    def test_another_block_leaks(self):
        [record] = self.run_second(self.rare, AMPLE_BUDGET, environment={"BAD_CALL": 7})
        self.assertNotIn("dropped", record)
        self.assertIn("did not leak again", record["not_followed"])

    def test_nothing_leaks_again(self):
        self.assertEqual(self.run_second(self.rare, environment={"BAD_CALL": -1}), [])
        self.assertIn("did not leak again", self.warnings)

    def test_first_report_with_no_leak(self):
        self.run_first(self.rare, environment={"BAD_CALL": -1})
        [record] = self.run_second(self.rare, environment={"BAD_CALL": 5})
        self.assertIn("nothing to follow", self.warnings)
        self.assertIn("give this report to --follow", record["not_followed"])

    def test_second_report_can_be_followed_in_turn(self):
        self.run_second(self.rare, environment={"BAD_CALL": 7})
        (self.directory / "second.json").replace(self.directory / "first.json")
        [record] = self.run_second(self.rare, environment={"BAD_CALL": 7})
        self.assert_dropped(record["dropped"], "returned", "parse_line")

    def test_first_run_with_shorter_stacks(self):
        self.run_first(self.rare, "--num-callers=2", environment={"BAD_CALL": 9})
        [record] = self.run_second(self.rare, environment={"BAD_CALL": 9})
        self.assert_dropped(record["dropped"], "returned", "parse_line")

    def test_first_report_suggests_the_command_and_runs_nothing(self):
        self.assertRegex((self.directory / "first.txt").read_text(), r"leakscan --follow=\S*first.json \S+ one_call")
        self.assertNotIn("dropped", self.read_report("first.json").of_kind("definite")[0].json)

    def test_leaks_still_fail_the_run(self):
        outcome = self.execute(launched(*FOLLOW, f"--error-exitcode={FOUND_LEAKS}", *self.rare), {"BAD_CALL": 123456})
        self.assertEqual(outcome.status, FOUND_LEAKS)

    def test_tracing_is_refused(self):
        sandbox = [build("followed_bystanders.c"), "without_ptrace"]
        [record] = self.run_second(self.rare, environment={"BAD_CALL": 123456}, prefix=sandbox)
        self.assertIn("tracing was refused", self.warnings)
        self.assertIn("tracing was refused", record["not_followed"])

    def test_library_alone_cannot_follow(self):
        self.succeed(self.rare, {"BAD_CALL": 1} | preloaded("exit,follow=first.json,json-file=second.json"))
        [record] = self.read_second()
        self.assertIn("not started by the leakscan command", record["not_followed"])

    def test_budget_runs_out(self):
        command = [self.rare[0], "busy_pointer", 300_000_000]
        self.run_first(command)
        [record] = self.run_second(command, "--follow-budget=50ms")
        self.assertIn("ran out", record["dropped"]["doubt"] if "dropped" in record else record["not_followed"])

    def test_busy_pointer_is_still_watched_for_stores(self):
        command = [self.rare[0], "busy_pointer", 1_000_000_000]
        self.run_first(command)
        [record] = self.run_second(command)
        self.assertEqual(record["dropped"]["stack"][0]["line"], line("field overwritten"))


class BadInputTest(FollowingTest):
    def assert_refused(self, words, *arguments):
        outcome = self.execute(launched(*arguments, "touch", "has-run"))
        self.assertEqual(outcome.status, CHECK_FAILED)
        self.assertIn(words, outcome.stderr)
        self.assertFalse((self.directory / "has-run").exists())

    def test_file_that_is_no_report(self):
        self.assert_refused("first.json", "--follow=first.json")
        (self.directory / "first.json").write_text("{")
        self.assert_refused("first.json", "--follow=first.json")

    def test_report_from_a_run_without_blame(self):
        self.run_first([build("explanations.c"), "forgotten_field"], "--blame=no")
        self.assert_refused("--blame", "--follow=first.json")

    def test_options_that_it_cannot_go_with(self):
        self.run_first(["true"])
        self.assert_refused("'sample'", "--follow=first.json", "--sample")
        self.assert_refused("'blame'", "--follow=first.json", "--blame=no")
        self.assert_refused("only as a program starts", "report", "--follow=first.json")

    def test_processor_that_it_does_not_know(self):
        command = [build("explanations.c"), "forgotten_field"]
        self.run_first(command)
        [record] = self.run_second(command)
        self.assertEqual("only on x86-64" in json.dumps(record), CPU != "x86_64")
