"""leakscan.h, in programs that are linked with the installed library, preloaded with it, static, or without it."""

import errno
import itertools
import re
import subprocess
import unittest

from harness import PROGRAMS_DIR, SOURCE_DIR, EndToEndTest, build, needs_memcheck, needs_programs, parse_text
from harness.machine import CPU
from installed_tree import build_linked, build_static, build_with_header, installed, package_flags, path_with_command

SOURCE = "linked/c_interface.c"
EVERY_CALL = PROGRAMS_DIR / "linked/every_call.c"
ENTRY_BYTES = 40
POOL_PLACES = ("heap", "mapping", "data")
CLEAN = (0, 0, 0)

MISUSE_MESSAGES = (
    "leakscan_enable: this thread has no leakscan_disable left",
    "leakscan_scope_end: the scope has ended already",
    "leakscan_scope_end: .* not from leakscan_scope_begin",
    "leakscan_ignore: the address is in no heap or pool block",
    "leakscan_remove_root: no root with this start and size",
    "leakscan_add_root: the range runs past the end",
    "leakscan_pool_alloc: the block overlaps",
    "leakscan_pool_free: no pool block starts",
    "leakscan_set_type: field beyond of struct odd lies outside",
    "leakscan_set_type: field narrow of struct odd has not the size of a pointer",
    "leakscan_set_type: field strange of struct odd has an unknown kind",
    r"leakscan_set_type: field \? of struct odd has no name",
    "leakscan_set_type: the type has no name",
    "leakscan_set_type: no heap or pool block starts",
    "leakscan_set_type: the block is smaller than struct entry",
    "leakscan_set_type: pool blocks have been carved",
)


class LinkedTest(EndToEndTest):
    def program(self, *flags):
        return build_linked(SOURCE, "-Wl,--as-needed", *flags)

    def environment(self):
        return {}

    def run_scenario(self, *arguments, options=""):
        options = f"exit,log-file=log,json-file=report.json,{options}"
        return self.succeed([self.program(), *arguments], {**self.environment(), "LEAKSCAN": options})

    def exit_report(self, *arguments, options=""):
        self.assertEqual(self.run_scenario(*arguments, options=options).stderr, "")
        return self.read_report("report.json")

    def assert_checks(self, arguments, *expected):
        """Each check gives (result, definite bytes, indirect bytes)."""
        outcome = self.run_scenario(*arguments.split())
        self.assertEqual([tuple(map(int, line.split())) for line in outcome.stdout.splitlines()], list(expected))
        return outcome

    def test_check_returns_the_errors_and_totals_of_the_moment(self):
        self.assert_checks("checks", CLEAN, (1, 40, 100), (2, 64, 100))
        self.assertIn("hold_parent_and_child (c_interface.c:", (self.directory / "log").read_text())

    def test_frame_of_the_caller_is_a_root(self):
        self.assert_checks("block_in_live_frame", CLEAN)

    def test_each_scope_has_its_own_leaks_and_those_of_inner_ones(self):
        self.assert_checks("nested_scopes", CLEAN, (1, 1, 0), (1, 2, 0), (1, 3, 0))

    def test_scope_takes_in_other_threads_but_no_older_block(self):
        self.assert_checks("scope_with_older_blocks_and_threads", (1, 24, 0))

    def test_ignored_block_holds_its_children_until_it_is_freed(self):
        self.assert_checks("ignored", CLEAN, (2, 140, 0))

    def test_disabling_nests_and_is_per_thread(self):
        self.assert_checks("disabled", (1, 1 + 16, 0), (2, 1 + 16 + 100, 0))

    def test_added_root_counts_until_it_is_removed(self):
        self.assert_checks("extra_root", (1, 24, 0), CLEAN, (1, 24, 0))

    def test_pool_blocks_are_classified_one_by_one(self):
        for place in POOL_PLACES:
            with self.subTest(place=place):
                report = self.exit_report("pool_leak", place)
                self.assert_totals(report, definite=(40, 1), indirect=(16, 1))
                self.assert_lost_in(report, "leakscan_pool_alloc", "carve", "pool_leak", "main")

    def test_header_and_live_blocks_of_a_pool_are_scanned_and_the_gaps_are_not(self):
        for place in POOL_PLACES:
            with self.subTest(place=place):
                self.assert_totals(self.exit_report("pool_contents", place), definite=(4 + 8, 2))

    def test_pool_blocks_go_with_their_memory(self):
        for place in ("heap", "mapping"):
            with self.subTest(place=place):
                self.assert_checks(f"pool_released {place}", (1, 40, 0), CLEAN)

    def test_carrier_is_a_leak_only_without_live_pool_blocks(self):
        self.assert_checks("pool_lost_when_empty heap", CLEAN, (1, 8192, 0))

    def test_pool_blocks_that_share_a_word_make_the_check_incomplete(self):
        self.assert_checks("pool_crowded heap", CLEAN, (-errno.EIO, 0, 0))
        self.assertIn("pool", " ".join(self.read_report("report.json").json["warnings"]))

    def test_integer_hides_a_leak_only_in_a_block_without_a_type(self):
        self.assert_totals(self.exit_report("address_like_integer", "plain"))
        self.assert_totals(self.exit_report("address_like_integer", "typed"), definite=(24, 1))

    def test_type_applies_to_a_pool_block(self):
        self.assert_checks("typed_pool_block mapping", CLEAN, (1, 24, 0))

    def test_type_ends_when_the_block_is_resized(self):
        self.assert_checks("type_ends_with_realloc", (1, 24, 0), CLEAN)

    def test_report_names_the_type_totals_it_and_shows_its_fields(self):
        report = self.exit_report("typed_leaks", options="show-contents=64")
        lost = {record.json["type"]: record.json for record in report.of_kind("definite")}
        self.assertEqual(lost.keys(), {"struct entry", None})
        fields = {field["name"]: field["value"] for field in lost["struct entry"]["contents"]["fields"]}
        self.assertEqual(fields, {"next": "NULL", "hash": "7", "balance": "-12", "is_open": "true",
                                  "name": '"savings"', "rate": "1.5"})
        [by_type] = report.json["types"]
        self.assertEqual([by_type["totals"][kind]["bytes"] for kind in ("definite", "reachable")], [ENTRY_BYTES] * 2)
        self.assertRegex((self.directory / "log").read_text(), r"(?s)Type: struct entry.*BY TYPE")

    def test_blame_names_the_field(self):
        [record] = self.exit_report("typed_holder_freed", options="blame").of_kind("definite")
        self.assertEqual(record.json["blame"]["field"], "struct entry.next")

    def test_each_misuse_gets_a_message_and_harms_nothing(self):
        lines = self.run_scenario("misuse", "heap").stderr.splitlines()
        self.assertEqual(len(lines), len(MISUSE_MESSAGES), lines)
        for line, message in zip(lines, MISUSE_MESSAGES):
            self.assertRegex(line, f"^leakscan: {message}.*; the call did nothing.$")
        self.assert_totals(self.read_report("report.json"), definite=(32 + 24, 2))

    def test_null_and_empty_arguments_are_no_misuse(self):
        self.assertEqual(self.assert_checks("null_and_empty_arguments", CLEAN).stderr, "")

    def test_default_options_apply_and_the_variable_wins(self):
        command = [self.program('-DDEFAULT_OPTIONS="exit,error-exitcode=7"'), "typed_leaks"]
        for options, status in (("", 7), ("error-exitcode=9", 9), ("exit=no", 0)):
            with self.subTest(options=options):
                self.assertEqual(self.execute(command, {**self.environment(), "LEAKSCAN": options}).status, status)

    def test_nothing_is_reported_unasked(self):
        self.assertEqual(self.succeed([self.program(), "typed_leaks"], self.environment()).stderr, "")

    def test_calls_do_nothing_when_off(self):
        outcome = self.run_scenario("extra_root", options="off")
        self.assertEqual((outcome.stdout, outcome.stderr), (f"{-errno.ENOSYS} 0 0\n" * 3, ""))


class PreloadedAtAFixedAddressTest(LinkedTest):
    def program(self, *flags):
        return build_with_header(SOURCE, "-no-pie", "-fno-pie", *flags)

    def environment(self):
        return {"LD_PRELOAD": installed("libleakscan.so")}

    def test_stripped_program_must_export_its_default_options(self):
        for flags, status in ((["-s"], 0), (["-s", "-rdynamic"], 7)):
            with self.subTest(flags=flags):
                program = self.program('-DDEFAULT_OPTIONS="exit,error-exitcode=7"', *flags)
                self.assertEqual(self.execute([program, "typed_leaks"], self.environment()).status, status)


class StaticTest(LinkedTest):
    def program(self, *flags):
        return build_static(SOURCE, *flags)

    def environment(self):
        return {"PATH": path_with_command()}


class HeaderTest(EndToEndTest):
    def assert_runs_with_and_without_the_library(self, *languages):
        variants = [("-O0",), ("-O2", "-no-pie", "-fno-pie"),
                    {"x86_64": ("-O2", "-masm=intel"), "aarch64": ("-O2", "-fPIC")}[CPU]]
        for (compiler, standard), flags in itertools.product(languages, variants):
            with self.subTest(compiler=compiler, flags=flags):
                language = "c++" if "++" in standard else "c"
                self.succeed([compiler, f"-std={standard}", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Wundef",
                              "-Wconversion", "-Werror", *flags, *package_flags("--cflags"), "-x", language, EVERY_CALL,
                              "-o", "program"])
                alone = self.succeed(["./program"])
                self.assertEqual((alone.stdout, alone.stderr), (f"0 {-errno.ENOSYS} {-errno.ENOSYS}\n", ""))
                watched = self.succeed(["./program"], {"LD_PRELOAD": installed("libleakscan.so")})
                self.assertEqual((watched.stdout, watched.stderr), ("1 0 0\n", ""))

    def test_every_call_compiles_cleanly_under_gcc(self):
        self.assert_runs_with_and_without_the_library(("gcc", "c99"), ("g++", "c++11"))

    @needs_programs("clang", "clang++")
    def test_every_call_compiles_cleanly_under_clang(self):
        self.assert_runs_with_and_without_the_library(("clang", "c99"), ("clang++", "c++11"))

    def test_static_program_runs_without_the_library(self):
        outcome = self.succeed([build_with_header(EVERY_CALL, "-static")])
        self.assertEqual(outcome.stdout, f"0 {-errno.ENOSYS} {-errno.ENOSYS}\n")

    def test_program_that_makes_no_call_stays_linked_under_as_needed(self):
        outcome = self.succeed([build_linked("kinds.c", "-Wl,--as-needed"), "lost_chain"], {"LEAKSCAN": "exit"})
        self.assert_totals(parse_text(outcome.stderr), definite=(40, 1), indirect=(96, 2))


class PeersTest(EndToEndTest):
    """The leaks that LinkedTest finds through pools and types are ones that the peers miss."""

    SCENARIOS = (("pool_leak", "heap"), ("address_like_integer", "typed"))

    @needs_memcheck
    def test_memcheck_misses_them(self):
        command = ["valgrind", "--leak-check=full", build_with_header(SOURCE)]
        self.assert_totals(parse_text(self.succeed([*command, "typed_leaks"]).stderr), definite=(2 * ENTRY_BYTES, 2))
        for scenario in self.SCENARIOS:
            self.assert_totals(parse_text(self.succeed([*command, *scenario]).stderr))

    def test_leak_sanitizer_misses_them(self):
        program = build_with_header(SOURCE, "-fsanitize=leak")
        control = self.execute([program, "typed_leaks"])
        if "fatal error" in control.stderr:
            self.skipTest("LeakSanitizer does not work here")
        self.assertEqual(control.status, 23)
        for scenario in self.SCENARIOS:
            self.succeed([program, *scenario])


@unittest.skipIf(subprocess.call(["pkg-config", "--exists", "check"]), "not installed: check")
class DocumentedFixtureTest(EndToEndTest):
    def test_scope_fails_exactly_the_test_that_leaks(self):
        [example] = [code for code in re.findall(r"```c\n(.*?)```", (SOURCE_DIR / "docs/c-interface.md").read_text(),
                                                 re.S) if "<check.h>" in code]
        source = self.directory / "suite.c"
        source.write_text(example)
        check_flags = self.succeed(["pkg-config", "--cflags", "--libs", "check"]).stdout.split()
        for level, forks in itertools.product(("-O0", "-O2"), ("yes", "no")):
            with self.subTest(level=level, forks=forks):
                program = build(source, level, *check_flags, *package_flags("--cflags", "--libs"))
                outcome = self.execute([program], {"CK_FORK": forks, "CK_VERBOSITY": "verbose"})
                # S is Check's letter for a test that failed in its fixture.
                self.assertEqual(re.findall(r":([PFES]):\w+:(\w+):", outcome.stdout),
                                 [("P", "frees_its_copy"), ("S", "forgets_its_copy"), ("P", "runs_after_the_leak")])
                self.assertEqual(outcome.status, 1)
                self.assertEqual(outcome.stderr.count("are definitely lost"), 1, outcome.stderr)
                self.assertIn("forgets_its_copy", outcome.stderr)
