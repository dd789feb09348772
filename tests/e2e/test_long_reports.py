"""Reports stay short on a terminal, name the user's own frame, and keep their shape anywhere else."""

import os
import re
import threading

from handoffs import BIAS, Handoff, deliver, root
from harness import (CHECK_FAILED, FOUND_LEAKS, EndToEndTest, build, launched, parse_json, parse_text, preloaded,
                     stand_in)

SOURCE = "long_reports.cc"


def unoptimised():
    return build(SOURCE, "-O0")


class LongReportTest(EndToEndTest):
    def on_terminal(self, command, status=0):
        screen, terminal = os.openpty()
        chunks = []

        def read_screen():
            try:
                while chunk := os.read(screen, 1 << 16):
                    chunks.append(chunk)
            except OSError:
                pass  # EIO, once the terminal's last holder has closed it.

        reader = threading.Thread(target=read_screen)
        reader.start()
        try:
            outcome = self.execute(command, {"NO_COLOR": "1"}, stdout=terminal, stderr=terminal)
        finally:
            os.close(terminal)
            reader.join()
            os.close(screen)
        self.assertEqual(outcome.status, status)
        return b"".join(chunks).decode().replace("\r", "")

    def in_pipe(self, *arguments):
        return self.succeed(launched(*arguments)).stderr

    def start_service(self):
        service = self.start([build("service.c"), "plain"], preloaded(""))
        self.assertEqual(service.read_line(), "ready")
        return service


class Names(LongReportTest):
    def test_terminal_has_short_lines_and_marks_the_users_frame(self):
        text = self.on_terminal(launched(unoptimised(), "templates"))
        self.assertLessEqual(max(len(line) for line in text.splitlines() if "Command:" not in line), 120)
        self.assertRegex(text, r"\.\.\. \d+ library frames\n.*by 0x\w+: std::make_shared<> \(.*\n"
                               rf".* > by 0x\w+: open_session<> \({SOURCE}:\d+\)\n.*   by 0x\w+: templates ")
        self.assertEqual(set(re.findall(r"Owns .* from (\S+)", text)), {"open_session<>"})

    def test_pipe_has_whole_names_unless_asked(self):
        text = self.in_pipe(unoptimised(), "templates")
        self.assertNotRegex(text, r"library frames|<>| > by|Next:")
        self.assertRegex(text, r"Owns .* from void open_session<std::")
        self.assertIn("library frames", self.in_pipe("--short-names", unoptimised(), "templates"))
        self.assertNotRegex(self.on_terminal(launched("--short-names=no", unoptimised(), "templates")), "<>|frames")

    def test_standard_library_is_known_without_debug_information(self):
        self.assertRegex(self.in_pipe(build(SOURCE, "-O0", "-g0"), "templates"), r"Owns .* from void open_session<")

    def test_wrapper_is_known_by_its_signature_in_every_format_and_after_saving(self):
        for program in (unoptimised(), build(SOURCE)):
            self.assertRegex(self.in_pipe("--json-file=saved", program, "wrapped"), r"Owns 10 .* from user_alloc\(\)")
            for name, pattern in (("text", r"Owns 10 .* from user_alloc"), ("junit", r"lost in user_alloc\(\) \["),
                                  ("sarif", r'"locations": \[\n.*"fullyQualifiedName": "user_alloc\(\)"')):
                self.assertRegex(self.succeed(launched("report", f"--format={name}", "saved")).stdout, pattern)

    def test_terminal_has_one_descriptor_for_each_call_site(self):
        text = self.on_terminal(launched("--track-fds=yes", build("descriptors.c"), "opens", "a", "b", "c"))
        self.assertEqual(re.findall(r"Open file descriptor .*: (\w+)|And (\d+) more", text), [("c", ""), ("", "2")])

    def test_under_the_name_valgrind_a_terminal_gets_memchecks_log(self):
        text = self.on_terminal([stand_in(), "--leak-check=full", build(SOURCE), "many"])
        self.assertNotRegex(text, r" > by|Next:|Not shown|cut here")


class CutStacks(LongReportTest):
    def test_only_a_stack_that_lacks_its_callers_says_so(self):
        # The frames are malloc, allocate, leak, one descend more than the depth, deep and main.
        for depth, is_cut in ((3, False), (4, False), (5, True), (50, True)):
            with self.subTest(depth=depth):
                text = self.in_pipe("--num-callers=10", "--json-file=saved", unoptimised(), "deep", depth)
                [record] = self.read_report("saved").of_kind("definite")
                self.assertEqual((record.json["stack_is_cut"], "The stack is cut" in text), (is_cut, is_cut))
                self.assertEqual("The stack is cut" in self.succeed(launched("report", "saved")).stdout, is_cut)


class Selection(LongReportTest):
    def sizes(self, text):
        return [record.count.size for record in parse_text(text).records]

    def test_terminal_prints_the_largest_and_counts_all(self):
        command = ("--num-callers=50", f"--error-exitcode={FOUND_LEAKS}", build(SOURCE), "many")
        text = self.on_terminal(launched(*command), FOUND_LEAKS)
        self.assertEqual(self.sizes(text), list(range(16, 41)))
        self.assertIn("Not shown: 15 smaller records (15 definite) of 120 bytes.", text)
        self.assertRegex(text, r"definitely lost: 820 bytes in 40 blocks(?s:.*)40 errors")
        self.assertRegex(text, r"40 errors.*\n.*Next: .*--follow.*\n.*Next: .*--html-file")
        for flag in ("--top=all", "--gen-suppressions=all"):
            self.assertEqual(len(self.sizes(self.on_terminal(launched(flag, *command), FOUND_LEAKS))), 40)

    def test_pipe_has_all_unless_asked_and_other_formats_always(self):
        command = ("--num-callers=50", build(SOURCE), "many")
        self.assertEqual(len(self.sizes(self.in_pipe(*command))), 40)
        self.assertEqual(self.sizes(self.in_pipe("--top=2", "--junit-file=cases", *command)), [39, 40])
        self.assertEqual((self.directory / "cases").read_text().count("<failure"), 40)
        for value in ("-1", "some", ""):
            self.assertEqual(self.execute(launched(f"--top={value}", "true")).status, CHECK_FAILED)

    def test_changed_prints_everything_at_first_and_then_what_has_changed(self):
        service = self.start_service()
        self.assertEqual(self.sizes(self.succeed(launched("scan", "--changed", service.pid)).stdout), [24])
        service.write_line()
        self.assertEqual(service.read_line(), "done")
        text = self.succeed(launched("scan", "--changed", service.pid)).stdout
        self.assertEqual(self.sizes(text), [100])
        self.assertRegex(text, r"Not shown: 1 unchanged record \(1 definite\) of 24 bytes(?s:.*)2 errors")

    def test_live_scan_on_a_terminal_is_not_at_exit_and_names_the_next_command(self):
        service = self.start_service()
        for _ in range(3):
            service.write_line()
            self.assertEqual(service.read_line(), "done")
            text = self.on_terminal(launched("scan", service.pid))
        self.assertNotIn("at exit", text)
        self.assertTrue(text.endswith(f"leakscan scan --why {service.pid}\n"), text)
        self.assertIn("in use at exit", self.succeed(launched("scan", service.pid)).stdout)

    def test_clean_run_gets_no_hint(self):
        self.assertNotIn("Next:", self.on_terminal(launched("true")))


class Chains(LongReportTest):
    def chain(self, *arguments):
        report = self.watch([build(SOURCE), "chain", *arguments], "why,show-leak-kinds=all")
        self.text = (self.directory / f"report.{report.json['pid']}.txt").read_text()
        self.assertEqual(self.succeed(launched("report", "--show-leak-kinds=all",
                                               f"report.{report.json['pid']}.json")).stdout, self.text)
        [record] = [record for record in report.records if record.count == (1000, 1)]
        return record.json["why"][1:]

    def test_repeating_run_is_given_once(self):
        steps = self.chain()
        self.assertEqual([(step.get("run_length"), step.get("run_count")) for step in steps],
                         [(2, 25000), (None, None)])
        self.assertRegex(self.text, r"25,000 times over:\n.*     through .* from push_request.*\n.* from push_reply")

    def test_long_chain_is_cut_in_the_middle_and_no_block_goes_uncounted(self):
        steps = self.chain("irregular")
        omitted = steps[6]["omitted_blocks"]
        self.assertEqual((len(steps), omitted + sum(step["count"] for step in steps)), (12, 50000))
        self.assertIn(f"... through {omitted:,} more blocks", self.text)

    def test_whole_chain_from_an_earlier_library_is_folded_too(self):
        handoff = Handoff()
        module = handoff.module(b"prog")
        sites = [handoff.site(handoff.frame(BIAS + offset, module)) for offset in (0x10, 0x20)]
        steps = [(sites[0], 0, 1), (sites[1], 8, 2)] * 500
        handoff.why(handoff.record(sites[0], "possible", 8), root("declared"), steps)
        [record] = parse_json(deliver(handoff.stream("format=json"), self.directory)[0].stdout).records
        self.assertEqual([(step["count"], step.get("run_count")) for step in record.json["why"][1:]],
                         [(1, 500), (2, None)])

    def test_register_belongs_to_the_caller_whoever_has_saved_it(self):
        for arguments in ((), ("on_the_clock",)):
            with self.subTest(arguments=arguments):
                service = self.start([build(SOURCE), "in_saved_register", *arguments], preloaded(""))
                self.assertEqual(service.read_line(), "ready")
                for _ in range(4):
                    report = self.scan(service.pid, "--why")
                    [record] = [record for record in report.records if record.count == (1000, 1)]
                    self.assertEqual(record.json["why"][0]["stack"][-1]["function"], "in_saved_register()")
                    self.assertEqual(report.json["warnings"], [])
                service.kill()
