"""The pprof profile holds each block once, under its kind, and needs no binary to be read."""

import collections
import gzip
import json
import os
import pty

from handoffs import SCANNED, Handoff, deliver, rich_handoff, stackless_handoff
from harness import PROGRAMS_DIR, EndToEndTest, build, launched

INCOMPLETE = "leakscan: the leak check is incomplete, so leaks may have been missed"
MEASURES = ("definite", "indirect", "possible", "reachable", "suppressed", "lost", "inuse")


def read_varint(data, position):
    number = shift = 0
    while data[position] & 0x80:
        number, shift, position = number | (data[position] & 0x7F) << shift, shift + 7, position + 1
    return number | data[position] << shift, position + 1


def read_message(data):
    """A list of values for each field's number."""
    fields, position = collections.defaultdict(list), 0
    while position < len(data):
        key, position = read_varint(data, position)
        value, position = read_varint(data, position)
        assert key & 7 in (0, 2)
        if key & 7 == 2:
            assert position + value <= len(data)
            value, position = data[position:position + value], position + value
        fields[key >> 3].append(value)
    return fields


def read_packed(data):
    position = 0
    while position < len(data):
        number, position = read_varint(data, position)
        yield number


Line = collections.namedtuple("Line", "function symbol file line")
Location = collections.namedtuple("Location", "module address lines")
Sample = collections.namedtuple("Sample", "locations functions values")


class Profile:
    """The numbers are those of the fields in profile.proto."""

    def __init__(self, path):
        whole = read_message(gzip.decompress(path.read_bytes()))
        strings = [text.decode() for text in whole[6]]
        assert strings[0] == ""

        def by_id(field):
            messages = [read_message(data) for data in whole[field]]
            assert sorted(message[1][0] for message in messages) == list(range(1, len(messages) + 1))
            return {message[1][0]: message for message in messages}

        def line(data):
            message = read_message(data)
            return Line(*(strings[functions[message[1][0]][field][0]] for field in (2, 3, 4)), message[2][0])

        def sample(data):
            message = read_message(data)
            stack = [locations[number] for number in read_packed(message[1][0])]
            values = list(read_packed(message[2][0]))
            assert len(values) == len(self.types)
            return Sample(stack, tuple(line.function for location in stack for line in location.lines),
                          dict(zip(self.types, values)))

        mappings, functions = by_id(3), by_id(5)
        modules = {number: strings[mapping[5][0]] for number, mapping in mappings.items()}
        locations = {number: Location(modules[message[2][0]] if message[2] else None, sum(message[3]),
                                      [line(data) for data in message[4]]) for number, message in by_id(4).items()}
        self.types = {strings[message[1][0]]: strings[message[2][0]] for message in map(read_message, whole[1])}
        self.samples = [sample(data) for data in whole[2]]
        self.modules = list(modules.values())
        self.is_symbolized = all(mapping[field] == [1] for mapping in mappings.values() for field in (7, 8, 9, 10))
        self.comments = [strings[number] for number in whole[13]]
        self.default_type = strings[whole[14][0]]
        self.dropped = strings[whole[7][0]]

    def total(self, measure):
        return tuple(sum(sample.values[f"{measure}_{unit}"] for sample in self.samples)
                     for unit in ("space", "objects"))

    def by_stack(self, measure):
        return {sample.functions: (sample.values[f"{measure}_space"], sample.values[f"{measure}_objects"])
                for sample in self.samples if sample.values[f"{measure}_objects"]}


def site(function, size, blocks, estimate, **members):
    return {"kind": "definite", "bytes": size * blocks, "blocks": blocks, "estimated_bytes": size * estimate,
            "estimated_blocks": estimate, "stack": [{"function": function, "module": "app"}], **members}


def shape(size, blocks, *lookalikes):
    """A lookalike is (record, bytes, blocks)."""
    return {"kind": "definite", "bytes": size * blocks, "blocks": blocks, "stack": [], "block_size": size,
            "type": "text", "lookalikes": [dict(zip(("record", "bytes", "blocks"), item)) for item in lookalikes]}


def stackless(size):
    return (f"{size}-byte blocks", "text", "(no stack)")


class ProfileTest(EndToEndTest):
    def profile(self):
        return Profile(self.directory / "heap.pb.gz")

    def profile_bookshop(self, *options):
        command = launched("--pprof-file=heap.pb.gz", "--json-file=saved.json", *options, build("bookshop.c", "-O0"))
        self.succeed(command, stdin="\n" * 10)
        return self.profile()

    def profile_handoff(self, handoff):
        deliver(handoff.stream("pprof-file=heap.pb.gz,json-file=saved.json"), self.directory)
        return self.profile()

    def profile_records(self, *records, options=(), **members):
        document = {"format": 1, "pid": 7, "complete": True, "scanned": True, "records": records, **members}
        (self.directory / "edited.json").write_text(json.dumps(document))
        self.succeed(launched("report", "--pprof-file=heap.pb.gz", *options, "edited.json"))
        return self.profile()

    def profile_sampled(self, *records):
        return self.profile_records(*records, method="sampled", sample_bytes=1000)

    def test_each_kind_has_its_sample_types_and_its_total(self):
        profile = self.profile_bookshop()
        self.assertEqual(profile.types, {f"{measure}_{name}": unit for measure in MEASURES
                                         for name, unit in (("objects", "count"), ("space", "bytes"))})
        reachable = self.read_report("saved.json").totals["reachable"]
        self.assertEqual([profile.total(measure) for measure in MEASURES],
                         [(3580, 20), (2880, 30), (0, 0), reachable, (0, 0), (6460, 50),
                          (6460 + reachable[0], 50 + reachable[1])])
        self.assertEqual(profile.by_stack("indirect"), {("calloc", "add_book", "serve_customer", "main"): (2880, 30)})
        self.assertEqual(profile.comments, [])

    def test_default_type_has_reachable_blocks_only_if_the_report_shows_them(self):
        self.assertEqual(self.profile_bookshop().default_type, "lost_space")
        self.assertEqual(self.profile_bookshop("--show-leak-kinds=all").default_type, "inuse_space")

    def test_locations_have_modules_files_and_lines(self):
        profile = self.profile_bookshop()
        (sample,) = (sample for sample in profile.samples if "add_book" in sample.functions)
        (frame,) = (entry["stack"][1] for entry in self.read_report("saved.json").json["records"]
                    if entry["kind"] == "indirect")
        self.assertEqual(sample.locations[1], (frame["module"], frame["offset"],
                                               [("add_book", "add_book", frame["file"], frame["line"])]))
        self.assertIn("calloc(1, 96)", (PROGRAMS_DIR / "bookshop.c").read_text().splitlines()[frame["line"] - 1])
        self.assertEqual(profile.modules[0], frame["module"])
        self.assertTrue(profile.is_symbolized)
        self.assertRegex("calloc", f"^({profile.dropped})$")
        self.assertNotRegex("add_book", f"^({profile.dropped})$")

    def test_inlined_frames_share_a_location_and_names_are_short(self):
        stack = [{"function": "malloc"}, {"function": "Box<int>::fill(int)", "line": 3, "inlined": True},
                 {"function": "work", "line": 9}]
        record = {"kind": "definite", "bytes": 8, "blocks": 1, "stack": stack, "stack_is_cut": True}
        for options, name in (((), "Box<>::fill"), (["--short-names=never"], "Box<int>::fill(int)")):
            (sample,) = self.profile_records(record, options=options).samples
            self.assertEqual([[(line.function, line.line) for line in location.lines] for location in sample.locations],
                             [[("malloc", 0)], [(name, 3), ("work", 9)], [("(cut at num-callers)", 0)]])

    def test_suppressed_records_are_not_leaks(self):
        (self.directory / "known.supp").write_text("leak:strdup\n")
        profile = self.profile_bookshop("--suppressions=known.supp")
        self.assertEqual([profile.total(measure) for measure in ("definite", "suppressed", "lost")],
                         [(3200, 10), (380, 10), (6080, 40)])

    def test_records_without_a_stack_go_by_type_and_size(self):
        self.assertEqual(self.profile_handoff(stackless_handoff()).by_stack("indirect"),
                         {stackless(24): (72, 3), ("88-byte blocks", "net::Peer", "(no stack)"): (88, 1)})

    def test_estimate_takes_its_blocks_from_its_lookalikes(self):
        profile = self.profile_sampled(site("drip", 100, 5, 45), shape(104, 50, (0, 500, 5)), shape(24, 7))
        self.assertEqual(profile.by_stack("lost"),
                         {("drip",): (4500, 45), stackless(104): (1040, 10), stackless(24): (168, 7)})

    def test_estimate_beyond_its_lookalikes_takes_from_the_other_sizes(self):
        profile = self.profile_sampled(site("drip", 100, 1, 11), shape(104, 4, (0, 100, 1)), shape(24, 100))
        self.assertEqual(profile.by_stack("lost"), {("drip",): (1100, 11), stackless(24): (1800, 75)})

    def test_suppressed_estimate_hides_no_leak_and_counts_no_block_twice(self):
        profile = self.profile_sampled(site("drip", 100, 1, 501, suppressed_by="known"), shape(104, 500, (0, 100, 1)))
        self.assertEqual([profile.total("lost"), profile.total("suppressed")], [(52000, 500), (100, 1)])

    def test_incomplete_check_shows_in_every_sample_type(self):
        for flags in (SCANNED, 0):
            profile = self.profile_handoff(Handoff(flags=flags))
            self.assertEqual(profile.comments[0], INCOMPLETE)
            for measure in MEASURES:
                self.assertEqual(profile.by_stack(measure), {(INCOMPLETE,): (1, 1)})

    def test_earlier_profile_gives_way_to_an_incomplete_one_while_the_program_runs(self):
        self.profile_bookshop()
        shop = self.start(launched("--pprof-file=heap.pb.gz", build("bookshop.c", "-O0")))
        shop.write_line()
        shop.read_line()
        self.assertEqual(self.profile().comments[0], INCOMPLETE)
        self.assertIn("still running", self.profile().comments[1])

    def test_converted_later_equals_written_directly(self):
        self.assertEqual(self.profile_handoff(rich_handoff()).comments, ["leakscan: a note"])
        with open(self.directory / "later", "wb") as output:
            self.execute(launched("report", "--format=pprof", "saved.json"), stdout=output)
        self.assertEqual((self.directory / "later").read_bytes(), (self.directory / "heap.pb.gz").read_bytes())

    def test_terminal_is_refused(self):
        self.profile_handoff(rich_handoff())
        master, terminal = pty.openpty()
        self.addCleanup(os.close, master)
        self.addCleanup(os.close, terminal)
        outcome = self.execute(launched("report", "--format=pprof", "saved.json"), stdout=terminal)
        self.assertEqual(outcome.status, 125)
        self.assertIn("--pprof-file", outcome.stderr)
