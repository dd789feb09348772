"""Every format, written from hand-offs of known content, and again from the saved JSON."""

import json
import os
import re
import xml.etree.ElementTree as ElementTree

from handoffs import BIAS, COMPLETE, SCANNED, SILENT, Handoff, deliver, rich_handoff
from harness import SOURCE_DIR, EndToEndTest, build, launched

FORMATS = ("text", "json", "xml", "sarif", "junit", "folded", "html")
SAMPLE = SOURCE_DIR / "tests/e2e/samples/format-1.json"
HOSTILE = b"\"'<b>&]]>;\n==1== x\x1b[31m\xff\xc3\xa9\\"

RICH_TEXT = """\
SCAN 3 at 2096-10-02T07:07:10.000Z (signal)
Command: ./prog --flag

HEAP SUMMARY:
    in use at exit: 3,172 bytes in 37 blocks
  total heap usage: 1,000 allocs, 963 frees, 100,000 bytes allocated

0 (-40) bytes in 0 (-1) blocks are definitely lost in loss record 1 of 6
   at 0x1000: malloc
   by 0x10000020: ??? (in prog+0x20)
   by 0x10000050: ??? (in prog+0x50)
 Type: node

7 (+0) bytes in 1 (+0) blocks are possibly lost in loss record 3 of 6
   at 0x1000: operator new(unsigned long)
   by 0x10000030: ??? (in prog+0x30)
   by 0x10000050: ??? (in prog+0x50)
 Kept alive by the stack of thread 4242, in ??? (in prog+0x50)

160 (+96) (64 (+32) direct, 96 (+64) indirect) bytes in 2 (+1) blocks are definitely lost in loss record 5 of 6
   at 0x1000: malloc
   by 0x10000010: ??? (in prog+0x10)
   by 0x10000050: ??? (in prog+0x50)
 Type: node
 Part of a cycle: the lost blocks point back to this one
 Owns 96 bytes in 3 blocks from ??? (in prog+0x20)
 For 1 of these blocks, the last known pointer was node.next, at offset 0 of a block freed or shrunk
   at 0x1000: free
   by 0x10000040: ??? (in prog+0x40)
 That block was allocated
   at 0x1000: malloc
   by 0x10000020: ??? (in prog+0x20)
   by 0x10000050: ??? (in prog+0x50)
 For 1 of these blocks, the latest of several freed holders had the pointer at offset 16 of a block freed or shrunk
   at 0x1000: free
   by 0x10000040: ??? (in prog+0x40)
 That block was allocated
   at 0x1000: operator new(unsigned long)
   by 0x10000030: ??? (in prog+0x30)
   by 0x10000050: ??? (in prog+0x50)
 The evidence is weak: several freed blocks pointed to the lost one.
 Contents of the block at 0x5000 (32 of 32 bytes):
   0000  00 60 00 00 00 00 00 00 00 00 00 00 00 00 f8 3f  |.`.............?|
   0010  fe ff 01 00 00 00 00 00 61 62 00 00 00 00 00 00  |........ab......|
   next = 0x6000
   weight = 1.5
   level = -2
   is_leaf = true
   name = "ab"

3,000 (+1,000) bytes in 30 (+10) blocks are still reachable in loss record 6 of 6
   at 0x1000: operator new(unsigned long)
   by 0x10000030: ??? (in prog+0x30)
   by 0x10000050: ??? (in prog+0x50)
 Grew in each of the last 2 scans
 Kept alive by a global (in prog+0x900)
   through offset 32 (node[1].next) of a block from ??? (in prog+0x10)
   through offset 8 of 29 blocks in a row from ??? (in prog+0x30)

ROOTS THAT RETAIN THE MOST:
   3,000 bytes in 30 blocks: offset 16 of mapping arena
   5 bytes in 1 blocks: register rbx of thread 4242

BY TYPE:
   node: 64 bytes in 2 blocks definitely lost
   node: 96 bytes in 3 blocks indirectly lost
   node: 5 bytes in 1 blocks still reachable

LEAK SUMMARY:
   definitely lost: 64 (-8) bytes in 2 (+0) blocks
   indirectly lost: 96 (+64) bytes in 3 (+2) blocks
     possibly lost: 7 (+0) bytes in 1 (+0) blocks
   still reachable: 3,005 (+1,000) bytes in 31 (+10) blocks
                      of which reachable via heuristic:
                        newarray           : 100 bytes in 1 blocks
        suppressed: 0 (+0) bytes in 0 (+0) blocks
Reachable blocks (those to which a pointer was found) are not shown, unless they keep growing.
To see them, rerun with: --leak-check=full --show-leak-kinds=all

ERROR SUMMARY: 2 errors from 2 contexts (suppressed: 0 from 0)
leakscan: a note
"""


def without_prefix(text):
    return re.sub(r"^==4242== ", "", text, flags=re.M)


def one_leak(size=40, **arguments):
    handoff = Handoff(**arguments)
    handoff.record(handoff.site(handoff.frame(BIAS + 0x10, handoff.module(b"prog"))), "definite", size)
    return handoff


class FormatTest(EndToEndTest):
    def render(self, handoff, options=""):
        return deliver(handoff.stream(options), self.directory)[0].stdout

    def convert(self, *arguments):
        return self.succeed(launched("report", *arguments)).stdout


class Text(FormatTest):
    def test_later_scan_shows_changes_and_every_detail(self):
        self.assertEqual(without_prefix(self.render(rich_handoff())), RICH_TEXT)

    def test_exit_report_has_no_changes_and_hides_growth(self):
        text = self.render(rich_handoff(trigger="exit"))
        self.assertIn("160 (64 direct, 96 indirect) bytes in 2 blocks are definitely lost in loss record 4 of 5", text)
        self.assertNotRegex(text, r"\([+-]\d|are still reachable|SCAN")

    def test_chosen_kinds_hide_growth(self):
        self.assertNotIn("are still reachable", self.render(rich_handoff(), "show-leak-kinds=definite"))

    def test_quiet_prints_records_alone(self):
        self.assertEqual(self.render(Handoff(), "quiet"), "")
        self.assertEqual(len(self.render(one_leak(), "quiet").splitlines()), 4)

    def test_silent_child_gets_a_verdict_and_writes_nothing(self):
        outcome, verdict = deliver(one_leak(flags=COMPLETE | SCANNED | SILENT).stream("json-file=a"), self.directory)
        self.assertEqual((outcome.stdout, list(self.directory.iterdir()), verdict), ("", [], (True, 1)))

    def test_summary_mode_counts_errors_without_records(self):
        outcome, verdict = deliver(one_leak().stream("leak-check=summary"), self.directory)
        self.assertNotIn("loss record", outcome.stdout)
        self.assertIn("Rerun with --leak-check=full", outcome.stdout)
        self.assertEqual(verdict, (True, 1))

    def test_colour_only_on_request_when_piped(self):
        self.assertNotIn("\x1b", self.render(one_leak()))
        self.assertIn("==4242== \x1b[1;31m40 bytes", self.render(one_leak(), "color=yes"))

    def test_markers_and_time_stamps(self):
        lines = self.render(one_leak(), "quiet,time-stamp,error-markers='B,E'").splitlines()
        self.assertEqual((lines[0], lines[-1]), ("==00:00:00:10.000 4242== B", "==00:00:00:10.000 4242== E"))

    def test_sites_merge_across_reloads_and_by_resolution(self):
        handoff = Handoff()
        for bias, caller in ((BIAS, 0x20), (2 * BIAS, 0x20), (BIAS, 0x30)):
            module = handoff.module(b"plugin", bias=bias)
            frames = [handoff.frame(bias + offset, module) for offset in (0x10, caller)]
            handoff.record(handoff.site(*frames), "definite", 8)
        for resolution, sizes in (("high", ["8", "16"]), ("low", ["24"])):
            text = self.render(handoff, f"leak-resolution={resolution}")
            self.assertEqual(re.findall(r"(\d+) bytes in \d+ blocks are", text), sizes)


class FormatsForCi(FormatTest):
    def test_xml_is_protocol_4(self):
        document = ElementTree.fromstring(self.render(rich_handoff(trigger="exit"), "xml=yes,gen-suppressions=all"))
        self.assertEqual(document.findtext("protocolversion"), "4")
        self.assertEqual([(error.findtext("kind"), error.findtext("xwhat/leakedbytes"), len(error.find("stack")),
                           len(error.findall("suppression/sframe"))) for error in document.findall("error")],
                         [("Leak_PossiblyLost", "7", 3, 3), ("Leak_DefinitelyLost", "160", 3, 3)])

    def test_sarif_has_a_result_for_each_finding(self):
        run = json.loads(self.render(rich_handoff(), "format=sarif"))["runs"][0]
        self.assertEqual([(result["ruleId"], result["level"]) for result in run["results"]],
                         [("possibly-lost", "error"), ("definitely-lost", "error"), ("still-reachable", "note")])
        for result in run["results"]:
            self.assertEqual(run["tool"]["driver"]["rules"][result["ruleIndex"]]["id"], result["ruleId"])

    def test_sarif_uri_is_normalised_and_encoded(self):
        document = json.loads(SAMPLE.read_text())
        document["records"][4]["stack"][1] |= {"file": "/a/build/./x/../../src/my file#.c", "line": 3}
        (self.directory / "edited.json").write_text(json.dumps(document))
        self.assertIn('"uri": "file:///a/src/my%20file%23.c"', self.convert("--format=sarif", "edited.json"))

    def test_junit_fails_a_case_for_each_error(self):
        for handoff, counts in ((rich_handoff(), ("2", "2")), (Handoff(), ("1", "0"))):
            suite = ElementTree.fromstring(self.render(handoff, "format=junit")).find("testsuite")
            self.assertEqual((suite.get("tests"), suite.get("failures")), counts)
            self.assertEqual(tuple(str(len(suite.findall(path))) for path in ("testcase", "*/failure")), counts)

    def test_folded_counts_each_byte_once(self):
        handoff = rich_handoff(trigger="exit")
        self.assertEqual(self.render(handoff, "format=folded").splitlines()[-1], "prog+0x50;prog+0x10;malloc 160")
        lines = self.render(handoff, "format=folded,show-leak-kinds=all").splitlines()
        self.assertEqual(sum(int(line.rpartition(" ")[2]) for line in lines), 3172)

    def test_hostile_text_stays_text(self):
        handoff = rich_handoff(HOSTILE)
        output = {name: self.render(handoff, f"format={name}") for name in FORMATS}
        for name, text in output.items():
            with self.subTest(name):
                self.assertNotIn(b"\x1b", text.encode())  # Also fails for invalid UTF-8.
                self.assertNotIn("\n==1==", text)
        expected = "./prog" + HOSTILE.decode(errors="backslashreplace")
        self.assertEqual(json.loads(output["json"])["command"][0], expected)
        self.assertEqual(len(json.loads(output["sarif"])["runs"][0]["results"]), 3)
        self.assertEqual(ElementTree.fromstring(output["xml"]).findtext("args/argv/exe"),
                         expected.replace("\x1b", "\\x1b"))
        self.assertIsNone(ElementTree.fromstring(output["junit"]).find(".//b"))
        self.assertEqual([line.count(";") for line in output["folded"].splitlines()], [2, 2, 2])
        self.assertEqual(len(output["text"].splitlines()), len(RICH_TEXT.splitlines()))

    def test_hostile_symbol_and_source_path_of_a_real_program(self):
        text = os.fsdecode(HOSTILE)
        program = build("known_leaks.c", f"-fdebug-prefix-map={SOURCE_DIR}=/{text.replace('=', '')}")
        self.succeed(["objcopy", f"--redefine-sym=make_list=f{text}", program, "program"])
        files = [f"--{name}-file={name}" for name in FORMATS[1:]]
        self.succeed(launched("--log-file=text", "--fullpath-after=", *files, "--gen-suppressions-file=s", "./program"))
        for name in FORMATS:
            written = (self.directory / name).read_text()
            self.assertNotRegex(written, "\x1b|\n==1==")
            self.assertTrue(self.convert(f"--format={name}", "--fullpath-after=", "json") == written, name)
        for name in ("xml", "junit"):
            self.assertIn("f\"'<b>&]]>;\n", "".join(ElementTree.parse(self.directory / name).getroot().itertext()))
        self.assertIn("f" + HOSTILE.decode(errors="backslashreplace"),
                      [function for record in self.read_report("json").records for function in record.functions])
        self.assertIn("file:///%22%27%3Cb%3E", (self.directory / "sarif").read_text())
        self.succeed(launched("--suppressions=s", "--error-exitcode=1", "./program"))


class ChecksThatAreNotWhole(FormatTest):
    def assert_never_clean(self, stream_for):
        for name in FORMATS:
            with self.subTest(name):
                outcome, verdict = deliver(stream_for(f"format={name}"), self.directory)
                self.assertFalse(verdict.complete)
                self.assertRegex(outcome.stdout, r'incomplete, so leaks|("complete|Successful)\\?": false')
                self.assertNotRegex(outcome.stdout, "ERROR SUMMARY: 0|no leaks are possible")

    def test_partial_scan(self):
        self.assert_never_clean(Handoff(flags=SCANNED).stream)

    def test_no_scan(self):
        self.assert_never_clean(Handoff(flags=COMPLETE).stream)
        self.assertNotIn("LEAK SUMMARY", self.render(Handoff(flags=0)))

    def test_stream_cut_short(self):
        self.assert_never_clean(lambda options: Handoff().stream(options)[:-8])

    def test_stream_with_a_bad_reference(self):
        handoff = Handoff()
        handoff.record(7, "definite", 8)
        self.assert_never_clean(handoff.stream)

    def test_suppression_file_that_has_gone(self):
        self.assert_never_clean(lambda options: Handoff().stream(f"{options},suppressions=gone.supp"))

    def test_zero_allocations_are_said_even_when_quiet(self):
        self.assertIn("leakscan: no allocation was seen", self.render(Handoff(allocations=0), "quiet"))
        self.assertNotIn("no leaks are possible", self.render(Handoff(allocations=0)))
        self.assertIn("no leaks are possible", self.render(Handoff()))

    def test_warnings_go_beside_a_report_that_is_not_text(self):
        outcome, _ = deliver(rich_handoff().stream("format=json"), self.directory)
        self.assertEqual((json.loads(outcome.stdout)["warnings"], outcome.stderr), (["a note"], "leakscan: a note\n"))

    def test_saved_partial_scan_fails_a_gate(self):
        self.render(Handoff(flags=SCANNED, pid=1), "json-file=partial.json")
        self.render(Handoff(pid=2), "json-file=clean.json")
        self.convert("--error-exitcode=3", "clean.json")
        self.assertEqual(self.execute(launched("report", "--error-exitcode=3", "clean.json", "partial.json")).status,
                         125)


class SavedReports(FormatTest):
    def test_converted_later_equals_written_directly(self):
        (self.directory / "s.supp").write_text("{\nnew\nMemcheck:Leak\nmatch-leak-kinds: possible\nfun:_Znwm\n}\n")
        for handoff in (rich_handoff(HOSTILE), rich_handoff(trigger="fatal-signal"), Handoff(flags=0)):
            for name in FORMATS:
                with self.subTest(name):
                    direct = self.render(handoff, f"format={name},json-file=saved.json,suppressions=s.supp,-s")
                    self.assertEqual(self.convert(f"--format={name}", "-s", "saved.json"), direct)

    def test_stored_sample_of_format_1_still_reads(self):
        self.assertEqual(without_prefix(self.convert(SAMPLE)), RICH_TEXT)

    def test_every_field_of_format_1_is_still_written(self):
        def assert_within(old, new):
            if isinstance(old, dict):
                for key in old:
                    assert_within(old[key], new[key])
            elif isinstance(old, list):
                for pair in zip(old, new, strict=True):
                    assert_within(*pair)
            else:
                self.assertEqual(old, new)

        assert_within(json.loads(SAMPLE.read_text()), json.loads(self.render(rich_handoff(), "format=json")))

    def test_processes_add_up(self):
        for pid in (1, 2):
            self.render(one_leak(pid=pid), "json-file=%p.json")
        (self.directory / "log").write_text("".join((self.directory / f"{pid}.json").read_text() for pid in (1, 2)))
        for files in (["1.json", "2.json"], ["log"], ["1.json", "2.json", "1.json"]):
            outcome = self.execute(launched("report", *files, "--error-exitcode=3"))
            self.assertEqual(outcome.status, 3)
            self.assertIn("80 bytes in 2 blocks are definitely lost in loss record 1 of 1", outcome.stdout)

    def test_only_the_latest_scan_of_a_process_counts(self):
        for sequence in (1, 2, 3):
            self.render(one_leak(10 * sequence, trigger="signal", sequence=sequence), "json-file=%n.json")
        merged = json.loads(self.convert("--format=json", "2.json", "3.json", "1.json"))
        self.assertEqual(merged["totals"]["definite"]["bytes"], 30)
        self.assertEqual([scan["totals"]["definite"]["bytes"] for scan in merged["scans"]], [10, 20, 30])

    def test_modules_filter(self):
        self.assertIn("ERROR SUMMARY: 2 errors", self.convert("--modules=lib*,pr?g", SAMPLE))
        self.assertIn("leakscan: modules=lib* left out all", self.convert("--modules=lib*", SAMPLE))

    def test_bad_files_are_refused_with_the_cause(self):
        sample = SAMPLE.read_text()
        for content, cause in (("", "bad.json:1: the file ends too soon"), ("{}", '"format" must be present'),
                               (sample[:-40], "bad.json:"), ("==1== text", "no '{'"),
                               (sample.replace('"format": 1', '"format": 2'), 'bad.json:2: "format" is not'),
                               (sample.replace('"bytes": 7', '"bytes": -7'), '"bytes" must be a whole number'),
                               (sample.replace('"record": 3', '"record": 99'), '"owns" must be')):
            (self.directory / "bad.json").write_text(content)
            outcome = self.execute(launched("report", "bad.json"))
            self.assertEqual((outcome.status, outcome.stdout), (125, ""))
            self.assertIn(cause, outcome.stderr)

    def test_utf16_reads_the_same(self):
        (self.directory / "wide.json").write_bytes(SAMPLE.read_text().replace("\n", "\r\n").encode("utf-16"))
        self.assertEqual(self.convert("wide.json"), self.convert(SAMPLE))
