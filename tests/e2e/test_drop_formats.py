"""What `follow` has found is saved whole, and reads well in every format."""

import json
import re
from xml.etree import ElementTree

from drops import (BLAME, COUNTED, DROPS, FIRST_LOST, FREED, OVERWRITTEN, RETURNED, change, dropped, followed, frame,
                   hostile, pair, record, report, stack)
from harness import CHECK_FAILED, build, launched, needs_programs, stand_in
from test_html import shared_browser
from test_long_reports import LongReportTest

HOSTILE = "\"'<b>&]]>[x](1){0}\n==7== x\x1b[31m\\"
HOSTILE_AS_TEXT = HOSTILE.replace("\n", r"\x0a").replace("\x1b", r"\x1b")


class DropTest(LongReportTest):
    def save(self, *documents, name="saved.json"):
        (self.directory / name).write_text("".join(map(json.dumps, documents)))
        return name

    def convert(self, document, *options):
        return self.succeed(launched("report", *options, self.save(document))).stdout

    def records(self, *documents):
        return json.loads(self.succeed(launched("report", "--format=json", self.save(*documents))).stdout)["records"]

    def explanation(self, *options, **members):
        """The lines below a record's own stack, without prefixes and addresses."""
        text = self.convert(report(record(**members)), "-q", *options)
        return re.sub(r"^==7== | 0x\w+:", "", text, flags=re.M).partition("main (t.c:40)\n")[2].removesuffix("\n")


class Json(DropTest):
    def test_every_field_is_read_and_written_back(self):
        cut = {**COUNTED, "pointer_went": "freed", "stack_is_cut": True, "last_use": stack("a:1"),
               "last_use_is_cut": True, "holder": {**FREED["holder"], "stack_is_cut": True},
               "count": {"offset": 0, "name": None, "final": -2},
               "count_pairs": [{**pair(2, "a:1", "b:2"), "raised_is_cut": True, "lowered_is_cut": True}]}
        unwound = {**RETURNED, "left": stack("*check:2 store:13"), "was_unwound": True}
        for drop in (*DROPS, cut, unwound):
            with self.subTest(how=drop["how"]):
                [saved] = self.records(report(record(dropped=drop, first_lost=FIRST_LOST, blame=BLAME)))
                self.assertEqual((saved["dropped"], saved["first_lost"]), (drop, FIRST_LOST))
                self.assertEqual(saved["blame"], {**BLAME, "field": None, "is_weak": False})

    def test_keys_are_there_only_when_they_apply(self):
        plain = json.loads(self.convert(report(record()), "--format=json"))
        self.assertFalse({"followed", "dropped", "first_lost", "not_followed"} & {*plain, *plain["records"][0]})
        again = json.loads(self.convert(report(record(not_followed="it was freed"), followed=True), "--format=json"))
        self.assertEqual((again["followed"], again["records"][0]["not_followed"]), (True, "it was freed"))

    def test_weak_blame_keeps_its_doubt_or_gets_one(self):
        for members, doubt in (({"doubt": "it is old"}, "it is old"),
                               ({"is_weak": True}, "the report does not say why"),
                               ({"several_holders": True}, "several freed blocks pointed to the lost one")):
            [saved] = self.records(report(record(blame={**BLAME, **members})))
            self.assertEqual((saved["blame"]["is_weak"], saved["blame"]["doubt"]), (True, doubt))

    def test_bad_value_is_refused_by_its_key(self):
        cases = [("first_lost", {**FIRST_LOST, key: value}, key) for key, value in (
            ("site", "a1b"), ("site", "-" + "1" * 15), ("site", 5), ("ordinal", -1), ("ordinal", None),
            ("num_callers", 0), ("num_callers", 1 << 32))]
        cases += [("dropped", {**COUNTED, key: value}, key) for key, value in (
            ("how", None), ("how", 1), ("stack", None), ("left", "x"), ("is_weak", 1), ("count", None),
            ("pointer_went", "counted"), ("pointer_went", None), ("count_pairs", [1]), ("holder", []))]
        cases += [("dropped", {**COUNTED, "count_changes": [{"by": 0.5, "stack": []}]}, "by"),
                  ("dropped", "freed", "dropped"), ("not_followed", True, "not_followed")]
        for member, value, key in cases:
            with self.subTest(key=key):
                outcome = self.execute(launched("report", self.save(report(record(**{member: value})))))
                self.assertEqual(outcome.status, CHECK_FAILED)
                self.assertRegex(outcome.stderr, f'saved.json:1: .*"{key}" must be')

    def test_way_from_a_later_release_leaves_the_rest_readable(self):
        for drop in ({"how": "moved", "stack": 5}, {**COUNTED, "pointer_went": "moved"}):
            self.assertRegex(self.explanation(dropped=drop, blame=BLAME),
                             r'(?s)last known pointer.*Not followed: this release does not know the drop "moved"')
        [saved] = self.records(report(record(dropped={**OVERWRITTEN,
                                                      "earlier": [{"how": "moved"}, *OVERWRITTEN["earlier"]]})))
        self.assertEqual(saved["dropped"], OVERWRITTEN)

    def test_merging_keeps_the_surest_drop_and_the_first_name(self):
        weak, sure, missed = {"dropped": FREED}, {"dropped": RETURNED}, {"not_followed": "it was freed"}
        for one, other, kept in ((weak, sure, sure), (sure, weak, sure), (missed, weak, weak), (weak, missed, weak),
                                 (sure, {"dropped": COUNTED}, sure), ({}, missed, missed)):
            [merged] = self.records(report(record(**one, first_lost=FIRST_LOST)),
                                    report(record(**other, first_lost={**FIRST_LOST, "ordinal": 1}), pid=8))
            self.assertEqual({key: merged[key] for key in ("dropped", "not_followed") if key in merged}, kept)
            self.assertEqual(merged["first_lost"], FIRST_LOST)

    def test_merged_report_is_followed_if_any_was(self):
        name = self.save(report(), report(pid=8, followed=True), report(pid=9))
        self.assertTrue(json.loads(self.succeed(launched("report", "--format=json", name)).stdout)["followed"])


class Text(DropTest):
    def test_overwritten_pointer_stands_in_place_of_the_blame(self):
        self.assertEqual(self.explanation(dropped=OVERWRITTEN, blame=BLAME), """\
 The last pointer, item->key, was overwritten
   at set_key (t.c:14)
   by main (t.c:43)
 Before that, another pointer was in a block freed or shrunk
   at free (in libleakscan.so)
   by destroy (t.c:9)
   by main (t.c:42)
 Before that, another pointer was overwritten
   at reset (t.c:17)
   by main (t.c:45)
 The pointer was last used
   at print (t.c:20)
   by main (t.c:44)
""")

    def test_freed_holder_goes_by_name_or_else_by_offset(self):
        self.assertEqual(self.explanation(dropped=FREED), """\
 The last pointer was at offset 16 of a block freed or shrunk
   at free (in libleakscan.so)
   by destroy (t.c:9)
   by main (t.c:42)
 That block was allocated
   at malloc (in libleakscan.so)
   by hold (t.c:5)
 The evidence is weak: another thread had a copy.
""")
        self.assertIn("The last pointer, account->address, was in a block freed or shrunk\n",
                      self.explanation(dropped={**FREED, "name": "account->address"}))

    def test_local_pointer_says_how_its_function_ended(self):
        unnamed = [{"module": "/opt/app", "offset": 32}]
        for members, ending in (({}, "gone when store returned, after t.c:13"),
                                ({"was_unwound": True}, "gone when store was unwound, after t.c:13"),
                                ({"left": stack("*check:2 store:13")}, "gone when store returned, after check (t.c:2)"),
                                ({"left": unnamed}, "gone when ??? (in /opt/app+0x20) returned"),
                                ({"left": None}, "not kept after that")):
            self.assertEqual(self.explanation(dropped={**RETURNED, **members}),
                             " The pointer, value, was last used\n   at store (t.c:12)\n   by main (t.c:46)\n"
                             f" It was {ending}\n")

    def test_count_lists_lone_changes_and_folds_pairs(self):
        self.assertEqual(self.explanation(dropped=COUNTED), """\
 The block's reference count, value->references, stayed at 1. These changes have no partner:
  +1 <- the likeliest to be the leak
   at retain (t.c:22)
   by remember (t.c:25)
   by main (t.c:47)
  +1 (the first value)
   at make (t.c:4)
   by main (t.c:40)
  -1
   at release (t.c:28)
   by main (t.c:48)
 These changes cancel out:
  3 times: +1 in show (t.c:31), -1 in show (t.c:33)
  1 time: +1 in grab (t.c:35) < main (t.c:50), -1 in main (t.c:51)
 The last pointer was overwritten
   at reset (t.c:17)
   by main (t.c:45)
""")

    def test_pointer_that_had_the_odd_reference_is_not_called_the_last(self):
        self.assertIn(" The pointer that had the leftover reference was overwritten\n   at reset (t.c:17)\n",
                      self.explanation(dropped={**COUNTED, "had_odd_reference": True}))

    def test_pairs_name_the_callers_that_tell_them_apart(self):
        pairs = [pair(2, f"up:1 copy:2 {name}:3 main:9", f"down:4 {name}:5 main:9") for name in ("get", "put")]
        self.assertIn("  2 times: +1 in up (t.c:1) < ... < get (t.c:3), -1 in down (t.c:4) < get (t.c:5)\n"
                      "  2 times: +1 in up (t.c:1) < ... < put (t.c:3), -1 in down (t.c:4) < put (t.c:5)\n",
                      self.explanation(dropped={**COUNTED, "count_changes": [], "count_pairs": pairs}))

    def test_long_lists_end_in_a_line_for_the_rest(self):
        text = self.explanation(dropped={**COUNTED, "count": {"offset": 4, "final": 30},
                                         "count_changes": [change(1, f"f:{line}") for line in range(1, 31)],
                                         "count_pairs": [pair(2, f"f:{line}", "g:1") for line in range(1, 21)]})
        self.assertEqual((text.count("  +1\n"), text.count("2 times")), (10, 8))
        self.assertRegex(text, r"(?s)count, at offset 4, stayed at 30.* and 20 more changes.* and 12 more pairs")

    def test_blame_leads_with_its_name_and_admits_doubt(self):
        text = self.explanation(blame={**BLAME, "field": "item->key", "doubt": "it is old"},
                                not_followed="it was freed")
        self.assertIn(" The last known pointer was item->key, at offset 8 of a block freed or shrunk\n", text)
        self.assertTrue(text.endswith(" The evidence is weak: it is old.\n Not followed: it was freed.\n"), text)
        self.assertNotIn("weak", self.explanation(blame=BLAME))

    def test_terminal_marks_the_line_to_look_at(self):
        in_library = {**OVERWRITTEN, "earlier": [], "last_use": None,
                      "stack": [frame("swap:1", "/usr/include/c++/12/move.h"), *stack("table_realloc:7 main:43")]}
        text = self.on_terminal(launched("report", self.save(followed(*DROPS, in_library))))
        marked = [name for name in re.findall(r"> (?:at|by) \w+: (.*)", text) if name != "make (t.c:3)"]
        self.assertEqual(marked, [f"{name} (t.c:{line})" for name, line in (
            ("table_realloc", 7), ("remember", 25), ("make", 4), ("main", 48), ("reset", 17), ("store", 12),
            ("destroy", 9), ("hold", 5), ("set_key", 14), ("destroy", 9), ("reset", 17), ("print", 20))])

    def test_names_are_short_on_request(self):
        drop = dropped("returned", "load<int>(char):1", left=stack("load<int>(char):2"))
        self.assertIn("when load<int>(char) returned", self.explanation(dropped=drop))
        self.assertIn("when load<> returned", self.explanation("--short-names", dropped=drop))

    def test_names_stay_text(self):
        text = self.convert(hostile(HOSTILE), "-q")
        self.assertNotRegex(text, r"\x1b|\n==7== x")
        for opening in ("count, ", "+1 in ", "The pointer, ", "gone when ", "after f", "weak: ", "Not followed: ",
                        "known pointer was "):
            self.assertIn(opening + HOSTILE_AS_TEXT, text)


class Xml(DropTest):
    def remarks(self, document):
        """What follows the allocation's stack in each error: a remark's text, or a stack's first function."""
        errors = ElementTree.fromstring(self.convert(document, "--format=xml")).iter("error")
        return [[part.text if part.tag == "auxwhat" else part.findtext("frame/fn") for part in error[5:]]
                for error in errors]

    def test_each_stack_follows_its_remark(self):
        self.assertEqual(self.remarks(report(record(dropped=RETURNED, blame=BLAME))), [
            ["The pointer, value, was last used", "store", "It was gone when store returned, after t.c:13", "store"]])
        self.assertEqual(self.remarks(followed(COUNTED))[0][5:], [
            "-1", "release", "These changes cancel out:", "3 times: +1 in show (t.c:31), -1 in show (t.c:33)",
            "1 time: +1 in grab (t.c:35) < main (t.c:50), -1 in main (t.c:51)", "The last pointer was overwritten",
            "reset"])

    def test_names_stay_text(self):
        blamed, counted = self.remarks(hostile("<b>&]]>"))
        self.assertEqual(blamed, ["A pointer was <b>&]]>, at offset 8 of a block freed or shrunk", "free",
                                  "The evidence is weak: <b>&]]>.", "Not followed: <b>&]]>."])
        self.assertIn("The pointer, <b>&]]>, was last used", counted)

    def test_junit_has_the_text(self):
        for document in (followed(*DROPS), hostile(HOSTILE.replace("\n", ""))):
            failures = ElementTree.fromstring(self.convert(document, "--format=junit")).iter("failure")
            self.assertEqual("".join(failure.text + "\n" for failure in failures),
                             re.sub("^==7== ", "", self.convert(document, "-q"), flags=re.M))


class Sarif(DropTest):
    def results(self, document):
        """The largest first."""
        return json.loads(self.convert(document, "--format=sarif"))["runs"][0]["results"][::-1]

    def related(self, result):
        return [(location["message"]["text"], location["physicalLocation"]["region"]["startLine"])
                for location in result["relatedLocations"]]

    def test_message_names_the_line_that_dropped_the_pointer(self):
        messages = [result["message"]["text"].partition("definitely lost. ")[2]
                    for result in self.results(followed(*DROPS, {**COUNTED, "count_changes": []}))]
        self.assertEqual(messages, [
            "The last pointer, item->key, was overwritten in set_key (t.c:14)",
            "The last pointer was at offset 16 of a block freed or shrunk in destroy (t.c:9). "
            "The evidence is weak: another thread had a copy",
            "The pointer, value, was last used in store (t.c:12), and was gone when store returned, after t.c:13",
            "The block's reference count, value->references, stayed at 1. "
            "The likeliest to be the leak is the +1 in remember (t.c:25)",
            "The block's reference count, value->references, stayed at 1. "
            "The last pointer was overwritten in reset (t.c:17)"])

    def test_each_event_is_a_related_location_a_stack_and_a_code_flow(self):
        [result] = self.results(report(record(dropped=COUNTED, blame=BLAME)))
        expected = [("Reference count +1 <- the likeliest to be the leak", 25),
                    ("Reference count +1 (the first value)", 4), ("Reference count -1", 48),
                    ("The last pointer was overwritten here", 17)]
        self.assertEqual(self.related(result), expected)
        for key in ("stacks", "codeFlows"):
            self.assertEqual([item["message"]["text"] for item in result[key]], ["Allocated here", *dict(expected)])

    def test_equal_events_are_not_equal_items(self):
        [result] = self.results(followed({**OVERWRITTEN, "earlier": OVERWRITTEN["earlier"] * 2}))
        for key, count in (("stacks", 7), ("relatedLocations", 6)):
            self.assertEqual(len(set(map(json.dumps, result[key]))), count)

    def test_names_make_no_links_or_placeholders(self):
        counted, blamed = self.results(hostile("[x](1){0}"))
        escaped = r"\[x\](1){{0}}"
        self.assertEqual(self.related(blamed), [(f"The last known pointer was {escaped}, in a block freed or shrunk "
                                                 f"here. The evidence is weak: {escaped}.", 9)])
        self.assertTrue(blamed["message"]["text"].endswith(f". Not followed: {escaped}"))
        for item in (counted, *counted["stacks"], *counted["codeFlows"], *counted["relatedLocations"]):
            self.assertNotIn("[x]", item["message"]["text"])


@needs_programs("chromium")
class Page(DropTest):
    def open(self, document):
        source = self.directory / "t.c"
        source.write_text("".join(f"source {line}\n" for line in range(1, 60)))
        document = json.loads(json.dumps(document).replace("/src/t.c", str(source)))
        (self.directory / "page.html").write_text(self.convert(document, "--format=html", "--short-names=never"))
        self.browser = shared_browser()
        self.browser.problems.clear()
        self.addCleanup(lambda: self.assertEqual(self.browser.problems, []))
        self.browser.open(self.directory / "page.html")

    def marked_lines(self):
        return [int(text.split()[-1]) for text in self.browser.texts("pre .marked")]

    def test_drop_shows_its_source_in_place_of_the_blame(self):
        self.open(report(record(dropped={**RETURNED, "doubt": "it is old"}, blame=BLAME)))
        self.assertEqual(self.browser.texts(".record h3, .caveat"), [
            "Allocated at", "The pointer, value, was last used", "It was gone when store returned, after t.c:13",
            "The evidence is weak: it is old."])
        self.assertEqual(self.marked_lines(), [3, 12, 13])

    def test_pairs_are_folded_and_all_there(self):
        self.open(followed({**COUNTED, "count_pairs": COUNTED["count_pairs"] * 10}))
        self.assertEqual((self.marked_lines(), self.browser.texts(".pairs li")), ([3, 25, 4, 48, 17], []))
        self.browser.click(".pairs > summary")
        self.assertEqual(len(self.browser.texts(".pairs li")), 20)
        self.browser.click(".pairs li summary")
        self.browser.evaluate("0")  # The frames open a turn after the pair does.
        self.assertEqual(self.marked_lines(), [3, 25, 4, 48, 31, 33, 17])

    def test_filter_finds_a_drop_by_its_words_and_its_frames(self):
        for word, size in (("ITEM->key", 100), ("hold", 99), ("t.c:46", 98), ("t.c:28 release", 97)):
            self.open(followed(*DROPS))
            self.browser.press("/")
            self.browser.type(word)
            self.assertEqual(self.browser.texts(".record > summary > span:first-of-type"), [f"{size} bytes in 1 block"])

    def test_names_stay_text(self):
        name = "</script><img src=x onerror=alert(1)>&amp;"
        self.open(hostile(name))
        self.browser.click(".pairs > summary")
        self.browser.click(".record:last-child > summary")
        self.assertIn(f"The pointer, {name}, was last used", self.browser.texts("h3"))
        self.assertEqual(self.browser.texts(".caveat"),
                         [f"The evidence is weak: {name}."] * 2 + [f"Not followed: {name}."])
        self.assertEqual(self.browser.evaluate("document.images.length"), 0)


class Hint(DropTest):
    def command_in(self, text):
        return re.findall(r"^==\d+== Next: .*: (leakscan --follow=.*)", text, flags=re.M)

    def first_run(self, *options):
        return launched(*options, build("long_reports.cc"), "wrapped")

    def test_run_with_blame_names_its_file_as_expanded(self):
        command = self.first_run("--blame", "--json-file=first.%p.json")
        text = self.succeed(command).stderr
        [saved] = self.directory.glob("first.*.json")
        self.assertEqual(self.command_in(text), [f"leakscan --follow={saved.name} {command[-2]} wrapped"])
        text = self.on_terminal(self.first_run("--blame", "--json-file=first.json"))
        self.assertEqual((len(self.command_in(text)), text.count("Next:")), (1, 1))

    def test_without_such_a_file_only_a_terminal_is_told_how_to_get_one(self):
        for options in (["--blame"], ["--json-file=first.json"], ["--blame", "--json-file=/dev/null"]):
            self.assertNotIn("Next:", self.succeed(self.first_run(*options)).stderr)
            self.assertTrue(self.on_terminal(self.first_run(*options)).endswith(
                "run with --blame --json-file=first.json, then --follow=first.json\n"))

    def test_quiet_runs_and_stand_ins_have_no_hint(self):
        command = self.first_run("--blame", "--json-file=first.json")[1:]
        for start in (launched("-q"), [stand_in(), "--leak-check=full"]):
            text = self.succeed([*start, *command]).stderr
            self.assertIn("definitely lost", text)
            self.assertNotIn("--follow", text)

    def test_saved_report_names_itself_if_it_can_be_followed(self):
        first = record(first_lost=FIRST_LOST)
        self.assertEqual(self.command_in(self.convert(report(first))), ["leakscan --follow=saved.json ./app"])
        for document in (report(record()), report(first, followed=True), report(first, trigger="command"),
                         report(first, method="sampled"), report({**first, "kind": "possible"}),
                         report({**first, "suppressed_by": "known"}), report(first, command=[])):
            self.assertNotIn("--follow", self.convert(document))
        self.assertNotIn("--follow", self.succeed(launched("report", "-"), stdin=json.dumps(report(first))).stdout)
        self.assertNotIn("--follow", self.succeed(launched("report", self.save(report(first), report(pid=8)))).stdout)

    def test_followed_report_suggests_no_other_run_to_explain_it(self):
        text = self.on_terminal(launched("report", self.save(followed(RETURNED))))
        self.assertNotRegex(text, "--follow|--blame")

    def test_shell_reads_the_words_back(self):
        words = ["-app", "", "a b", "it's", "$(touch x)`touch x`", "~", "*", "!1", "é", "\\n", HOSTILE, "\x9b1"]
        name = self.save(report(record(first_lost=FIRST_LOST), command=words), name="my 'first'\n.json")
        [command] = self.command_in(self.succeed(launched("report", name)).stdout)
        self.assertTrue(command.isprintable(), command)
        printed = self.succeed(["bash", "-c", r'leakscan() { printf "%s\0" "$@"; }; ' + command]).stdout
        self.assertEqual(printed.split("\0")[:-1], [f"--follow={name}", "--", *words])

    def test_very_long_command_is_cut_to_the_program(self):
        text = self.convert(report(record(first_lost=FIRST_LOST), command=["./app", *["word"] * 300]))
        self.assertEqual(self.command_in(text), ["leakscan --follow=saved.json ./app ..."])
