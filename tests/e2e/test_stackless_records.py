"""Reports on blocks that have a size and a guessed type in place of a stack, from hand-offs of known content."""

import json
import re
import struct
import xml.etree.ElementTree as ElementTree

from handoffs import BIAS, NONE, Handoff, deliver, rich_handoff, stackless_handoff
from harness import SOURCE_DIR, EndToEndTest, build, launched

FORMATS = ("text", "json", "xml", "sarif", "junit", "folded", "html")
SAMPLE = SOURCE_DIR / "tests/e2e/samples/format-1.json"
HOSTILE = b"\"'<b>&]]>;\n==1== x\x1b[31m\xff\xc3\xa9\\[a](b){0}@* "

TEXT = """\
SCAN 3 at 2096-10-02T07:07:10.000Z (command)
Command: ./prog
Method: attached
Sizes are the allocator's usable sizes. Blocks from before `leakscan attach` have no stack.

HEAP SUMMARY:
    in use at exit: 936 bytes in 17 blocks

40 (+0) bytes in 1 (+0) blocks are definitely lost in loss record 1 of 5
   at 0x1000: malloc
   by 0x10000010: ??? (in prog+0x10)
 The last known pointer was at offset 8 of a block freed or shrunk
   at 0x1000: free
 That block has
   no stack: a 64-byte binary block

256 (+208) (96 (+48) direct, 160 (+160) indirect) bytes in 2 (+1) blocks are definitely lost in loss record 4 of 5
   no stack: each a 48-byte Session
 Part of a cycle: the lost blocks point back to this one
 Owns 88 bytes in 1 blocks, an 88-byte net::Peer
 Owns 72 bytes in 3 blocks, each a 24-byte text block

640 (+320) bytes in 10 (+5) blocks are still reachable in loss record 5 of 5
   no stack: each a 64-byte binary block
 Grew in each of the last 2 scans
 Kept alive by a global (in prog+0x900)
   through offset 8 of a 48-byte Session
   through offset 16 of a block from ??? (in prog+0x10)
   through offset 0 of 9 blocks in a row, each a 64-byte binary block

ROOTS THAT RETAIN THE MOST:
   640 bytes in 10 blocks: a global (in prog+0x900)

BY TYPE:
   Session: 96 bytes in 2 blocks definitely lost
   net::Peer: 88 bytes in 1 blocks indirectly lost

"""


def leaks(*shapes, method="outside", **arguments):
    """One lost block for each (size, kind[, name])."""
    handoff = Handoff(trigger="command", method=method, **arguments)
    for shape in shapes:
        handoff.record(handoff.shape(*shape), "definite", shape[0])
    return handoff


def mangled(name):
    return b"%d%s" % (len(name), name)


def summary(records):
    return [(record["block_size"], record["type"], record["blocks"]) for record in records]


SESSION, TEXT_24, BINARY_24 = (48, "class", b"7Session"), (24, "text"), (24, "binary")


class StacklessTest(EndToEndTest):
    def render(self, handoff, options=""):
        return re.sub(r"^==4242== ", "", deliver(handoff.stream(options), self.directory)[0].stdout, flags=re.M)

    def document(self, handoff, options=""):
        return json.loads(self.render(handoff, f"format=json,{options}"))

    def convert(self, *arguments):
        return re.sub(r"^==4242== ", "", self.succeed(launched("report", *arguments)).stdout, flags=re.M)

    def merge(self, *handoffs):
        for number, handoff in enumerate(handoffs):
            self.render(handoff, f"json-file={number}.json")
        return json.loads(self.convert("--format=json", *(f"{number}.json" for number in range(len(handoffs)))))


class Methods(StacklessTest):
    def test_tracked_is_the_default_and_is_not_announced(self):
        for handoff in (Handoff(), Handoff(method="tracked")):
            document = self.document(handoff)
            self.assertEqual((document["method"], document["allocated"]["blocks"]), ("tracked", 1000))
            self.assertNotIn("Method", self.render(handoff))
        self.assertEqual(json.loads(self.convert("--format=json", SAMPLE))["method"], "tracked")

    def test_other_methods_are_announced_unless_quiet(self):
        for method, phrase in (("outside", "from outside\n"), ("attached", "attached\n"),
                               ("core", "from a core file, written on signal 11 (SIGSEGV)\n")):
            handoff = leaks(SESSION, method=method, signal=11)
            text, document = self.render(handoff), self.document(handoff)
            self.assertIn(f"Method: {phrase}Sizes are the allocator's usable sizes.", text)
            self.assertIn("`leakscan attach`", text)
            self.assertNotIn("total heap usage", text)
            self.assertEqual((document["method"], document["allocated"], document["warnings"]), (method, None, []))
            self.assertEqual(self.render(handoff, "quiet").splitlines()[1:], ["   no stack: a 48-byte Session", ""])

    def test_core_has_no_pause(self):
        handoff = leaks(SESSION, method="core", signal=0, has_uptime=False)
        self.assertEqual([self.document(handoff)[key] for key in ("pause_ms", "uptime_ms", "signal")], [None] * 3)
        self.assertIn("Method: from a core file\n", self.render(handoff))
        self.assertIn("--4242-- marking took", self.render(handoff, "verbose"))
        self.assertIn("--4242-- threads paused", self.render(leaks(SESSION), "verbose"))

    def test_empty_heap_is_a_warning_and_no_proof(self):
        text = self.render(leaks())
        self.assertIn("no allocation was seen", text)
        self.assertNotIn("no leaks are possible", text)

    def test_method_of_a_later_release_is_passed_on(self):
        (self.directory / "later.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | {"method": "sampled"}))
        self.assertEqual(json.loads(self.convert("--format=json", "later.json"))["method"], "sampled")
        self.assertIn("Method: sampled\n", self.convert("later.json"))

    def test_damaged_chunks(self):
        def shape(kind, module):
            return struct.pack("QIIQ", 24, kind, module, 0)

        for chunks in ([("method", b"\1")], [("method", struct.pack("II", 5, 0))], [("method", bytes(8))] * 2,
                       [("shape", shape(0, NONE)[:-1])], [("shape", shape(3, NONE))], [("shape", shape(2, 0))],
                       [("shape", shape(0, NONE)), ("record", bytes(136)), ("blame", bytes(32))]):
            handoff = Handoff()
            for chunk in chunks:
                handoff.add(*chunk)
            outcome, verdict = deliver(handoff.stream(), self.directory)
            self.assertIn("the scan's result is damaged", outcome.stdout, chunks)
            self.assertFalse(verdict.complete)


class Types(StacklessTest):
    def test_records_merge_by_kind_size_and_type_alone(self):
        handoff = leaks(SESSION, (48, "class", b"*7Session"), (56, "class", b"7Session"), TEXT_24, BINARY_24,
                        (24, "class"), (24, "class", b"*"))
        handoff.record(handoff.shape(*TEXT_24), "possible", 24)
        for options in ("", "leak-resolution=low", "num-callers=1"):
            self.assertEqual(summary(self.document(handoff, options)["records"]),
                             [(24, "text", 1), (24, "text", 1), (56, "Session", 1), (24, "binary", 3),
                              (48, "Session", 2)])

    def test_names_are_demangled(self):
        names = {b"*N12_GLOBAL__N_14NodeE": "(anonymous namespace)::Node", b"3BoxIPKcE": "Box<char const*>",
                 b"99cut": "99cut"}
        records = self.document(leaks(*((8, "class", name) for name in names)))["records"]
        self.assertEqual([record["type"] for record in records], list(names.values()))

    def test_name_that_doubles_at_each_step_stays_mangled(self):
        steps = "".join(f"S0_IS{digit}_S{digit}_E" for digit in "123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ")
        name = f"1AI1BIiiE{steps}E"
        records = self.document(leaks((8, "class", name[:20].encode() + b"E"), (16, "class", name.encode())))["records"]
        self.assertEqual([record["type"] for record in records],
                         ["A<B<int, int>, B<B<int, int>, B<int, int> > >", name])

    def test_class_without_rtti_is_named_by_its_vtable(self):
        program = build("vtables.cc", "-O0", "-fno-rtti", "-Wl,--build-id=0x01020304")
        symbols = {line.split()[-1]: line.split()[0] for line in self.succeed(["nm", program]).stdout.splitlines()}
        handoff = leaks((24, "class", b"N4shop4CartE"))
        module = handoff.module(bytes(program), b"\1\2\3\4")
        for address in (int(symbols["_ZTVN4shop4CartE"], 16) + 16, int(symbols["current_cart"], 16), 0xffffff):
            handoff.record(handoff.shape(24, "class", module=module, vtable=BIAS + address), "definite", 24)
        self.assertEqual(summary(self.document(handoff)["records"]), [(24, "shop::Cart", 2), (24, "binary", 2)])

    def test_demangle_no_changes_only_what_is_shown(self):
        text = self.render(leaks(SESSION), "demangle=no,gen-suppressions=all,json-file=saved.json")
        for line in ("no stack: a 48-byte 7Session\n", "7Session: 48 bytes", "fun:leakscan-block:48:Session\n"):
            self.assertIn(line, text)
        self.assertEqual(self.convert("--demangle=no", "--gen-suppressions=all", "saved.json"), text)
        self.assertEqual(self.read_report("saved.json").json, self.document(leaks(SESSION)))

    def test_fingerprints_are_stable_and_distinct(self):
        records = self.document(leaks(TEXT_24, BINARY_24, (40, "text"), SESSION))["records"]
        self.assertEqual(len({record["fingerprint"] for record in records}), 4)
        self.assertEqual(records[-1]["fingerprint"], "91dfa52d15d1b841")

    def test_text_totals_only_the_largest_classes(self):
        handoff = leaks(TEXT_24, *((8 * size, "class", mangled(b"C%d" % size)) for size in range(1, 21)))
        lines = self.render(handoff).partition("BY TYPE:\n")[2].partition("\n\n")[0].splitlines()
        self.assertEqual([line.split()[0] for line in lines[:5]], ["C20:", "C19:", "C18:", "C17:", "C16:"])
        self.assertEqual(lines[5:], ["   15 more classes: 960 bytes in 15 blocks definitely lost"])
        self.assertEqual(len(self.document(handoff)["types"]), 20)
        self.assertNotIn("BY TYPE", self.render(leaks(TEXT_24, BINARY_24)))


class Formats(StacklessTest):
    def test_text(self):
        self.assertEqual(self.render(stackless_handoff()).partition("LEAK SUMMARY")[0], TEXT)

    def test_json(self):
        tracked, _, _, session, table = self.document(stackless_handoff())["records"]
        self.assertEqual((session["stack"], session["block_size"], session["type"]), ([], 48, "Session"))
        self.assertNotIn("block_size", tracked)
        self.assertEqual([(len(step["allocated"]), step.get("block_size"), step.get("type"))
                          for step in table["why"][1:]], [(0, 48, "Session"), (2, None, None), (0, 64, "binary")])

    def test_xml_has_a_frame_for_each_error(self):
        document = ElementTree.fromstring(self.render(leaks(SESSION), "xml=yes,gen-suppressions=all"))
        self.assertEqual([(part.tag, part.text) for part in document.findall("error/stack/frame/*")],
                         [("ip", "0x0"), ("fn", "no stack: 48-byte Session")])
        self.assertEqual(document.findtext("error/suppression/sframe/fun"), "leakscan-block:48:Session")
        self.assertIn("Method: from outside", [line.text for line in document.findall("preamble/line")])

    def test_sarif_puts_the_result_in_the_program(self):
        (result,) = json.loads(self.render(leaks((48, "class", b"6A[]{0}")), "format=sarif"))["runs"][0]["results"]
        self.assertEqual(result["message"]["text"], r"48 bytes in 1 blocks are definitely lost, a 48-byte A\[\]{{0}}")
        self.assertEqual((result["properties"]["blockSize"], result["properties"]["type"]), (48, "A[]{0}"))
        self.assertEqual(result["locations"][0]["physicalLocation"], {"artifactLocation": {"uri": "prog"}})
        self.assertFalse({"codeFlows", "stacks"} & set(result))

    def test_junit_and_folded(self):
        case = ElementTree.fromstring(self.render(leaks(SESSION), "format=junit")).find(".//testcase")
        self.assertRegex(case.get("name"), r"^definitely lost: 48-byte Session \[")
        self.assertEqual(self.render(stackless_handoff(), "format=folded").splitlines(),
                         ["prog+0x10;malloc 40", "(no stack);Session;48-byte blocks 256",
                          "(no stack);binary;64-byte blocks 640"])

    def test_hostile_name_stays_text_and_survives_saving(self):
        output = {}
        for name in FORMATS:
            with self.subTest(name):
                output[name] = self.render(stackless_handoff(HOSTILE, "core"), f"format={name},json-file=saved.json")
                self.assertNotRegex(output[name], "\x1b|\n==1==|fun:leakscan-block")
                self.assertEqual(self.convert(f"--format={name}", "saved.json"), output[name])
        self.assertIn(HOSTILE.decode(errors="backslashreplace"), json.loads(output["json"])["records"][3]["type"])
        self.assertEqual(len(json.loads(output["sarif"])["runs"][0]["results"]), 3)
        for name in ("xml", "junit"):
            self.assertIsNone(ElementTree.fromstring(output[name]).find(".//b"))
        self.assertEqual([line.count(";") for line in output["folded"].splitlines()], [1, 2, 2])


class Merging(StacklessTest):
    def test_processes_add_up_by_size_and_type(self):
        merged = self.merge(leaks(SESSION, TEXT_24, pid=1), leaks(SESSION, BINARY_24, pid=2))
        self.assertEqual((merged["method"], summary(merged["records"])),
                         ("outside", [(24, "text", 1), (24, "binary", 1), (48, "Session", 2)]))

    def test_different_methods_are_mixed(self):
        merged = self.merge(leaks(SESSION, pid=1), leaks(SESSION, method="core", pid=2), rich_handoff())
        self.assertEqual((merged["method"], merged["allocated"], merged["errors"]), ("mixed", None, 3))

    def test_latest_scan_counts_whatever_its_number(self):
        merged = self.merge(leaks(SESSION, seconds=90), leaks(TEXT_24, seconds=60),
                            leaks(BINARY_24, method="attached", sequence=3))
        self.assertEqual((merged["method"], summary(merged["records"])), ("outside", [(48, "Session", 1)]))

    def test_modules_option_keeps_them_and_says_so(self):
        document = self.document(stackless_handoff(), "modules=libother*")
        self.assertEqual([record["stack"] for record in document["records"]], [[]] * 4)
        self.assertRegex(document["warnings"][0], "every record without one was kept")


class KnownLeaks(StacklessTest):
    def suppressed(self, handoff, text):
        (self.directory / "s.supp").write_text(text)
        return [record["type"] for record in self.document(handoff, "suppressions=s.supp")["records"]
                if record["suppressed_by"]]

    def test_each_generated_entry_matches_its_record_alone(self):
        handoff = leaks(TEXT_24, BINARY_24, (240, "text"), SESSION, (48, "class", b"8Sessions"),
                        (48, "class", b"3BoxIPcE"), (48, "class", mangled(HOSTILE)), (48, "class", b"x" * 100_000))
        types = [record["type"] for record in self.document(handoff, "gen-suppressions-file=all.supp")["records"]]
        entries = re.findall(r"^{\n.*?^}\n", (self.directory / "all.supp").read_text(), re.M | re.S)
        self.assertEqual([self.suppressed(handoff, entry) for entry in entries], [[name] for name in types])

    def test_only_patterns_meant_for_them_match(self):
        def entry(frames):
            return f"{{\nname\nMemcheck:Leak\n{frames}\n}}\n"

        for text, types in ((entry("fun:leakscan-block:*:Session"), ["Session"]), (entry("fun:*"), ["text", "Session"]),
                            (entry("...\nobj:*"), ["text", "Session"]), ("leak:^leakscan-block:24:", ["text"]),
                            (entry("fun:malloc\n..."), []), (entry("...\nfun:*Session*"), []), (entry("obj:???"), []),
                            (entry("obj:*vgpreload*"), []), (entry("src:*.c"), []), ("leak:Session\nleak:leak", [])):
            self.assertEqual(self.suppressed(leaks(TEXT_24, SESSION), text), types, text)

    def test_entry_for_a_member_covers_its_cycle(self):
        self.assertEqual(self.suppressed(stackless_handoff(), "leak:leakscan-block:88:net::Peer"),
                         ["net::Peer", "Session"])

    def test_baseline_matches_by_size_and_type(self):
        self.render(leaks(SESSION, TEXT_24, (40, "text")), "json-file=base.json")
        text = self.render(leaks(SESSION, SESSION, TEXT_24, (40, "binary"), method="core"),
                           "baseline=base.json,json-file=saved.json")
        self.assertIn("BASELINE: 1 new, 1 grew, 1 known, 1 gone\n"
                      "    new: 40 bytes in 1 blocks, definite, a 40-byte binary block\n"
                      "   grew: 96 bytes in 2 blocks (+48 bytes), definite, each a 48-byte Session\n"
                      "   gone: 40 bytes in 1 blocks, definite, a 40-byte text block\n", text)
        self.assertIn("ERROR SUMMARY: 1 errors", text)
        self.assertEqual(self.convert("saved.json"), text)

    def test_baseline_with_stacks_matches_none(self):
        tracked = Handoff()
        tracked.record(tracked.site(type_number=tracked.type(b"Session", 48)), "definite", 48)
        for before, now in ((tracked, leaks(SESSION)), (leaks(SESSION), tracked)):
            self.render(before, "json-file=base.json")
            text = self.render(now, "baseline=base.json")
            self.assertIn("BASELINE: 1 new, 0 grew, 0 known, 0 gone", text)
            self.assertIn("leakscan: the baseline was made by another method", text)
