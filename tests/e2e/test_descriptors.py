"""`track-fds` lists the descriptors that are open, each with the stack that opened it."""

import os
import re
from xml.etree import ElementTree

from harness import FOUND_LEAKS, EndToEndTest, build, launched, needs_memcheck, preloaded, stand_in

SOURCE = "descriptors.c"


def listed(text):
    """From each descriptor's number to the rest of its line, and the lines below it."""
    found = re.findall(r"== Open (?:file descriptor|\S+ socket) (\d+):(.*)\n((?:==\d+==  .*\n)*)", text)
    return {int(number): (name.strip(), stack) for number, name, stack in found}


def announced(text):
    return {int(number): function for number, function in map(str.split, text.splitlines())}


class DescriptorTest(EndToEndTest):
    def run_scenario(self, *arguments, flags=("-q", "--track-fds=yes"), **settings):
        return self.succeed([stand_in(), *flags, build(SOURCE), *arguments], **settings)

    def test_every_kind_has_its_stack_and_none_is_ours(self):
        outcome = self.run_scenario("leaves_every_kind", flags=("--track-fds=yes", "--log-file=log"))
        text = (self.directory / "log").read_text()
        found, expected = listed(text), announced(outcome.stdout)
        self.assertEqual(list(found), sorted(expected, reverse=True))
        self.assertIn(f"FILE DESCRIPTORS: {len(expected) + 3} open (3 std) at exit.", text)
        for number, function in expected.items():
            self.assertRegex(found[number][1], rf"^.* at 0x\w+: {function} (.*\n)+.* by 0x\w+: leaves_every_kind ")

    @needs_memcheck
    def test_lines_are_memchecks(self):
        def lines(tool):
            text = self.succeed([tool, "-q", "--track-fds=yes", build(SOURCE), "opens", "/dev/null", "a b"]).stderr
            return re.findall(r"== ((?:FILE|Open) .*)", text)

        self.assertEqual(lines(stand_in()), lines("valgrind"))
        self.assertEqual(len(lines(stand_in())), 3)

    def test_quiet_run_that_closes_all_says_nothing(self):
        self.assertEqual(self.run_scenario("closes_all").stderr, "")

    def test_all_includes_the_standard_ones(self):
        found = listed(self.run_scenario("closes_all", flags=("-q", "--track-fds=all")).stderr)
        self.assertEqual([number for number in found if "<inherited from parent>" in found[number][1]], [2, 1, 0])

    def test_inherited_one_is_in_the_text_but_no_error_in_xml(self):
        with open(os.devnull) as given:
            flags = ("--track-fds=yes", "--xml-file=r.xml")
            found = listed(self.run_scenario("closes_all", flags=flags, pass_fds=[given.fileno()]).stderr)
            self.assertIn("<inherited from parent>", found[given.fileno()][1])
        self.assertNotIn("FdNotClosed", (self.directory / "r.xml").read_text())

    def test_unseen_one_does_not_take_an_earlier_stack(self):
        name, stack = listed(self.run_scenario("opens_by_instruction").stderr)[3]
        self.assertEqual(name, "/dev/zero")
        self.assertIn("does not see", stack)

    def test_sockets_have_their_addresses(self):
        outcome = self.run_scenario("connects")
        port = int(outcome.stdout)
        self.assertIn(f"Open AF_INET socket 3: 127.0.0.1:{port} <-> unbound\n", outcome.stderr)
        self.assertRegex(outcome.stderr, rf"Open AF_INET socket 4: 127\.0\.0\.1:\d+ <-> 127\.0\.0\.1:{port}\n")
        self.assertIn("Open AF_UNIX socket 5: meeting\n", outcome.stderr)

    def test_program_that_has_used_up_its_descriptors(self):
        self.assertEqual(list(listed(self.run_scenario("uses_all_up").stderr)), list(range(63, 2, -1)))

    def test_path_stays_text_in_every_format(self):
        path = "a<b>&\"\n==1== ERROR SUMMARY\033[2J"
        flags = ("-q", "--track-fds=yes", "--xml-file=r.xml", "--json-file=r.json")
        text = self.run_scenario("opens", path, flags=flags).stderr
        self.assertNotRegex(text, "\033|\n==1==")
        self.assertEqual(self.read_report("r.json").json["descriptors"][3]["name"], path)
        error = ElementTree.parse(self.directory / "r.xml").find("error")
        self.assertEqual((error.findtext("kind"), error.findtext("fd")), ("FdNotClosed", "3"))
        self.assertTrue(error.findtext("path").startswith("a<b>&\""))
        self.assertEqual([each.text for each in error.iter("fn")], ["open", "opens", "main"])

    def test_they_are_no_errors_and_need_no_leak_check(self):
        flags = ("--track-fds=yes", "--leak-check=no", f"--error-exitcode={FOUND_LEAKS}")
        text = self.run_scenario("opens", "/dev/null", flags=flags).stderr
        self.assertEqual(list(listed(text)), [3])
        self.assertNotIn("nothing was checked", text)

    def test_saved_reports_keep_them_and_name_their_process(self):
        first, second = (self.run_scenario("opens", name, flags=("-q", "--track-fds=yes", f"--json-file={name}.json"))
                         for name in "ab")
        self.assertEqual(listed(self.succeed(launched("report", "-q", "a.json")).stdout), listed(first.stderr))
        merged = self.succeed(launched("report", "a.json", "b.json")).stdout
        self.assertIn(f"Open file descriptor 3: b (in process {second.pid})", merged)


class LiveScanTest(EndToEndTest):
    def serve(self, options):
        service = self.start([build(SOURCE), "serves"], preloaded(options))
        service.read_line()
        return service

    def test_each_scan_has_those_open_then(self):
        for options in "track-fds=yes", "track-fds=yes,sample":
            service = self.serve(options)
            for numbers in [3], [3, 4]:
                found = self.scan(service.pid).json["descriptors"]
                self.assertEqual([each["number"] for each in found], [0, 1, 2, *numbers], options)
                self.assertEqual(found[-1]["stack"][1]["function"], "serves")
                service.write_line()
                service.read_line()

    def test_process_that_was_not_tracking_has_no_stacks(self):
        report = self.scan(self.serve("").pid, "--track-fds=yes").json
        self.assertEqual([(each["name"], each["stack"]) for each in report["descriptors"][3:]], [("/dev/null", None)])
        self.assertIn("only if track-fds was on", report["warnings"][0])

    def test_scan_from_outside_says_that_it_lists_none(self):
        service = self.start([build(SOURCE), "serves"])
        service.read_line()
        self.assertIn("descriptors were not listed",
                      " ".join(self.scan(service.pid, "--outside", "--track-fds=yes").json["warnings"]))
