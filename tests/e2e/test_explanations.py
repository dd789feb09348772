"""blame, why, lost structures and show-contents, on programs whose causes are known."""

from harness import PROGRAMS_DIR, SAVED_REGISTER, EndToEndTest, build, launched, preloaded

SOURCE = "explanations.c"
ADDRESS = b"12 St James's Square\0"


def line_of(comment):
    [number] = [number for number, line in enumerate((PROGRAMS_DIR / SOURCE).read_text().splitlines(), 1)
                if line.endswith(f"/* {comment} */")]
    return number


def call_of(stack):
    """The allocation function and the line that called it."""
    return stack[0]["function"], stack[1]["line"]


class ExplanationTest(EndToEndTest):
    def explain(self, options, *arguments):
        report = self.watch([build(SOURCE), *arguments], f"show-leak-kinds=all,{options}")
        self.text = (self.directory / f"report.{report.json['pid']}.txt").read_text()
        return report


class BlameTest(ExplanationTest):
    def lost_record(self, *arguments, options="blame"):
        [record] = self.explain(options, *arguments).of_kind("definite")
        return record.json

    def assert_blamed(self, record, allocated, freed, offset, blocks):
        blame = record["blame"]
        self.assertEqual((call_of(blame["allocated"]), call_of(blame["freed"])), (allocated, freed))
        self.assertEqual((blame["offset"], blame["blocks"], record["blocks"]), (offset, blocks, blocks))
        self.assertFalse(blame["several_holders"])
        self.assertRegex(self.text, rf"(?s)offset {offset}\b.*\({SOURCE}:{freed[1]}\)")

    def test_destructor_that_forgets_a_field(self):
        self.assert_blamed(self.lost_record("forgotten_field"), ("malloc", line_of("account allocated")),
                           ("free", line_of("account freed")), offset=16, blocks=1)

    def test_container_that_is_freed_without_its_elements(self):
        for capacity in (10, 2000, 100_000):
            with self.subTest(capacity=capacity):
                self.assert_blamed(self.lost_record("container_freed", capacity),
                                   ("calloc", line_of("container allocated")), ("free", line_of("container freed")),
                                   offset=8 * (capacity - 10), blocks=10)

    def test_realloc_that_cuts_off_live_pointers(self):
        self.assert_blamed(self.lost_record("container_shrunk"), ("calloc", line_of("container allocated")),
                           ("realloc", line_of("container shrunk")), offset=32, blocks=6)

    def test_pointer_that_died_otherwise_is_blamed_on_nobody(self):
        for scenario in ("pointer_overwritten", "pointer_overwritten_after_growth", "pointer_out_of_scope",
                         "address_reused"):
            with self.subTest(scenario=scenario):
                self.assertIsNone(self.lost_record(scenario)["blame"])
                self.assertNotIn("pointer was", self.text)

    def test_last_of_several_holders_is_blamed_and_the_others_are_admitted(self):
        blame = self.lost_record("two_holders")["blame"]
        self.assertEqual((call_of(blame["freed"]), blame["offset"]), (("free", line_of("second holder freed")), 8))
        self.assertTrue(blame["several_holders"])
        self.assertIn("latest of several freed holders", self.text)

    def test_nobody_is_blamed_unasked(self):
        self.assertIsNone(self.lost_record("forgotten_field", options="")["blame"])


class WhyTest(ExplanationTest):
    def chain_to_payload(self, report):
        [record] = [record for record in report.records if "payload_create" in record.functions]
        return record.json["why"]

    def root_of(self, scenario):
        report = self.explain("why", scenario)
        [root] = self.chain_to_payload(report)
        return root, report.json["pid"]

    def test_list_is_folded_into_one_step_from_a_named_global(self):
        root, step = self.chain_to_payload(self.explain("why", "held_through_a_list"))
        self.assertEqual((root["kind"], root["name"], root["offset"]), ("global", "page_cache", 8))
        self.assertEqual((step["count"], step["offset"]), (50, 8))
        self.assertIn("node_create", [frame["function"] for frame in step["allocated"]])
        self.assertRegex(self.text, r"Kept alive by .*page_cache")

    def test_shorter_chain_wins(self):
        self.assertEqual(self.root_of("held_through_a_list_and_directly")[0]["name"], "held")

    def test_possibly_lost_block_has_a_chain(self):
        self.assertEqual(self.root_of("held_by_an_interior_pointer")[0]["name"], "held")
        self.assertIn("1,000 bytes in 1 blocks are possibly lost", self.text)

    def test_thread_storage_names_its_thread(self):
        root, pid = self.root_of("held_by_thread_storage")
        self.assertEqual((root["kind"], root["thread"]), ("tls", pid))

    def test_mapping_has_its_name_and_the_offset(self):
        root, _ = self.root_of("held_by_a_mapping")
        self.assertEqual((root["kind"], root["offset"]), ("mapping", 24))
        self.assertIn("memfd:arena", root["name"])

    def test_stack_root_names_the_frame_that_owns_the_slot(self):
        root, pid = self.root_of("held_by_a_stack_frame")
        self.assertEqual((root["kind"], root["stack"][0]["function"]), ("stack", "keep_in_frame"))
        self.assertNotIn(root["thread"], (None, pid))

    def test_register_is_named(self):
        root, _ = self.root_of("held_by_a_register")
        self.assertEqual((root["kind"], root["name"]), ("register", SAVED_REGISTER))

    def test_roots_are_ranked_by_what_they_retain(self):
        retainers = self.explain("why", "held_through_a_list").json["retainers"]
        self.assertEqual([(entry["root"]["name"], entry["bytes"], entry["blocks"]) for entry in retainers],
                         [("page_cache", 1000 + 50 * 32, 51), ("held", 500, 1)])

    def test_no_chain_is_given_unasked_or_for_a_lost_block(self):
        self.assertIsNone(self.chain_to_payload(self.explain("", "held_through_a_list")))
        self.assertIsNone(self.chain_to_payload(self.explain("why", "lost_list")))

    def test_growing_cache_of_a_service_is_traced_to_its_global(self):
        service = self.start([build(SOURCE), "service"], preloaded(""))
        for scan in range(1, 4):
            for _ in range(10):
                service.write_line()
                self.assertEqual(service.read_line(), "served")
            text = self.succeed(launched("scan", "--why", service.pid)).stdout
            self.assertRegex(text, rf"ROOTS THAT RETAIN THE MOST.*\n.* {scan * 10 * 1032:,} bytes .*page_cache")
        self.assertRegex(text, r"(?s)payload_create.*Kept alive by [^\n]*page_cache")
        self.assertEqual(service.finish().status, 0)


class LostStructureTest(ExplanationTest):
    def test_leader_lists_what_it_owns_by_call_site(self):
        report = self.explain("", "lost_list")
        [leader] = report.of_kind("definite")
        owned = {report.records[entry["record"]].functions[2]: (entry["bytes"], entry["blocks"])
                 for entry in leader.json["owns"]}
        self.assertEqual(owned, {"node_create": (49 * 32, 49), "payload_create": (1000, 1)})
        self.assertFalse(leader.json["cycle"])
        self.assertNotIn("cycle", self.text)

    def test_cycle_is_called_one(self):
        [leader] = self.explain("", "lost_cycle").of_kind("definite")
        self.assertTrue(leader.json["cycle"])
        self.assertIn("Part of a cycle", self.text)

    def test_contents_end_with_the_limit_or_the_block(self):
        for limit in (5, 1000):
            with self.subTest(limit=limit):
                [record] = self.explain(f"show-contents={limit}", "forgotten_field").of_kind("definite")
                self.assertEqual(bytes.fromhex(record.json["contents"]["hex"]), ADDRESS[:limit])
                self.assertIn("12 St", self.text)

    def test_contents_are_not_shown_unasked(self):
        self.assertNotIn("12 St", str(self.explain("", "forgotten_field").json) + self.text)
