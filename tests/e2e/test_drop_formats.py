"""What `follow` has found is saved whole, and reads well in every format."""

import json
import re

from drops import (BLAME, COUNTED, DROPS, FIRST_LOST, FREED, OVERWRITTEN, RETURNED, change, dropped, followed, hostile,
                   pair, record, report, stack)
from harness import CHECK_FAILED, EndToEndTest, launched

HOSTILE = "\"'<b>&]]>[x](1){0}\n==7== x\x1b[31m\\"
HOSTILE_AS_TEXT = HOSTILE.replace("\n", r"\x0a").replace("\x1b", r"\x1b")


class DropTest(EndToEndTest):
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
        for members, doubt in (({"doubt": "it is old"}, "it is old"), ({"is_weak": True}, "the report does not say why"),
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

    def test_long_lists_end_in_a_line_for_the_rest(self):
        text = self.explanation(dropped={**COUNTED, "count": {"offset": 4, "final": 30},
                                         "count_changes": [change(1, f"f:{line}") for line in range(1, 31)],
                                         "count_pairs": [pair(2, f"f:{line}", "g:1") for line in range(1, 21)]})
        self.assertEqual((text.count("  +1\n"), text.count("2 times")), (10, 8))
        self.assertRegex(text, r"(?s)count, at offset 4, stayed at 30.* and 20 more changes.* and 12 more pairs")

    def test_blame_leads_with_its_name_and_admits_doubt(self):
        text = self.explanation(blame={**BLAME, "field": "item->key", "doubt": "it is old"}, not_followed="it was freed")
        self.assertIn(" The last known pointer was item->key, at offset 8 of a block freed or shrunk\n", text)
        self.assertTrue(text.endswith(" The evidence is weak: it is old.\n Not followed: it was freed.\n"), text)
        self.assertNotIn("weak", self.explanation(blame=BLAME))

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
