"""Interior pointers count when there is evidence that the program means them, and only then."""

import os

from harness import PROGRAMS_DIR, EndToEndTest, build, launched, needs_programs, parse_text, preloaded

MEMCHECKS = "leak-check-heuristics=stdstring+length64+newarray+multipleinheritance"


def blocks_by(report, heuristic):
    return sum(record.json.get("heuristics", {}).get(heuristic, {"blocks": 0})["blocks"] for record in report.records)


class Habits(EndToEndTest):
    def run_case(self, *arguments, options="", **totals):
        return self.assert_leaks([build("habits.c"), *arguments], options, **totals)

    def test_many_blocks_behind_one_header_are_reachable(self):
        for count in (8, 100, 10000):
            with self.subTest(count=count):
                self.assertEqual(blocks_by(self.run_case("headers", count), "header"), count)

    def test_a_few_are_no_evidence(self):
        for count in (1, 7):
            with self.subTest(count=count):
                self.run_case("headers", count, possible=(224 * count, count))

    def test_evidence_covers_the_other_callers_of_the_function_and_what_they_hold(self):
        self.assertEqual(blocks_by(self.run_case("headers_and_other_caller"), "header"), 101)

    def test_leaks_among_them_keep_their_kinds(self):
        self.run_case("headers_and_leaks", definite=(224, 1), indirect=(50, 1), possible=(224, 1))

    def test_pointers_in_slabs_that_were_passed_over_count_too(self):
        self.assertEqual(blocks_by(self.run_case("headers_in_slabs"), "header"), 30000)

    def test_slabs_are_no_evidence(self):
        self.run_case("slabs", possible=(409600, 100))

    def test_pointers_at_many_offsets_stay_possible(self):
        for scenario in ("cursors", "cursors_at_a_few_places"):
            with self.subTest(scenario=scenario):
                self.run_case(scenario, possible=(100000, 100))

    def test_one_caller_of_a_plain_wrapper_excuses_no_other(self):
        self.run_case("plain_wrapper", possible=(77, 1))

    def test_a_few_among_many_that_are_held_by_their_starts_stay_possible(self):
        self.run_case("few_among_many", possible=(640, 10))

    def test_tags(self):
        self.assertEqual(blocks_by(self.run_case("tags"), "tagbits"), 75)

    def test_header_that_grows_with_the_block(self):
        self.assertEqual(blocks_by(self.run_case("index_before_entries"), "header"), 12)

    def test_length_in_the_header_shows_where_blocks_are_handed_out(self):
        self.assertEqual(blocks_by(self.run_case("linked_headers"), "header"), 1)

    def test_guard_page_is_not_read(self):
        self.assertEqual(blocks_by(self.run_case("guarded_headers"), "header"), 100)

    def test_each_can_be_turned_off(self):
        self.run_case("headers", 100, options=MEMCHECKS + "+tagbits", possible=(22400, 100))
        self.run_case("tags", options=MEMCHECKS + "+header", possible=(2400, 75))

    def test_why_follows_such_a_pointer(self):
        [record] = [record for record in self.run_case("headers_and_other_caller", options="why").records
                    if record.count == (50, 1)]
        self.assertEqual((record.json["why"][0]["name"], record.json["why"][1]["offset"]), ("extra", 24))

    def test_under_the_name_valgrind_only_a_named_one_is_on(self):
        os.symlink(launched()[0], self.directory / "valgrind")
        for flags, blocks in (((), 100), (("--leak-check-heuristics=all",), 100),
                              (("--leak-check-heuristics=header",), 0)):
            with self.subTest(flags=flags):
                text = self.succeed(["./valgrind", *flags, build("habits.c"), "headers", 100]).stderr
                self.assertEqual(parse_text(text).totals["possible"].blocks, blocks)

    def test_blocks_without_stacks_are_grouped_by_size(self):
        for flags, environment in ((("--outside",), {}), ((), preloaded("sample=4096"))):
            with self.subTest(flags=flags):
                service = self.start([build("habits.c"), "headers_while_waiting"], environment)
                self.assertEqual(service.read_line(), "ready")
                report = self.scan(service.pid, *flags)
                self.assertEqual(report.totals["possible"].blocks, 0)
                self.assertGreaterEqual(blocks_by(report, "header"), 100)

    @needs_programs("rustc")
    def test_rusts_hash_tables(self):
        self.succeed(["rustc", "-g", "-o", "maps", PROGRAMS_DIR / "hash_map.rs"], os.environ)
        report = self.watch(["./maps"])
        self.assertEqual(blocks_by(report, "hashbrown"), 3)
        self.assertEqual([record.functions for record in report.of_kind("possible")
                          if "hash_map::fill" in record.functions], [])
        self.assertEqual((report.totals["definite"].blocks, report.totals["indirect"].blocks), (1, 3))
        text = (self.directory / f"report.{report.json['pid']}.txt").read_text()
        self.assertRegex(text, r"Owns .* from hash_map::fill")
