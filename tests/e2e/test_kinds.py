"""Blocks are classified as memcheck classifies them."""

from harness import EndToEndTest, build


class KindsTest(EndToEndTest):
    def check(self, scenario, options="", **expected):
        return self.assert_leaks([build("kinds.c"), scenario], options, **expected)

    def test_freed_block_leaves_nothing(self):
        self.assertEqual(self.check("everything_freed").totals["reachable"], (0, 0))

    def test_chain_from_a_root_is_reachable(self):
        self.assertEqual(self.check("reachable_chain").totals["reachable"], (112, 2))

    def test_lost_block_owns_what_it_points_at_or_into(self):
        report = self.check("lost_chain", definite=(40, 1), indirect=(96, 2))
        self.assertEqual(report.of_kind("definite")[0].json["indirect_bytes"], 96)

    def test_interior_pointer_makes_its_block_and_all_below_possible(self):
        self.check("interior_pointers", possible=(164, 3))

    def test_start_pointer_lifts_a_possible_block_and_its_children(self):
        self.check("start_pointer_beside_interior_pointer")

    def test_pointer_past_the_end_holds_nothing(self):
        self.check("pointer_past_the_end", definite=(48, 1))

    def test_each_lost_cycle_has_one_leader(self):
        self.check("cycles", definite=(88, 2), indirect=(128, 2))

    def test_child_of_two_leaders_counts_once(self):
        report = self.check("shared_child", definite=(48, 2), indirect=(200, 1))
        self.assertEqual(sorted(record.json["indirect_bytes"] for record in report.of_kind("definite")), [0, 200])

    def test_long_list_is_followed_to_its_end(self):
        self.check("long_list", definite=(16, 1), indirect=(16 * 499999, 499999))

    def test_large_blocks_are_classified_and_scanned_to_their_last_word(self):
        self.check("large_blocks", definite=(1 << 20, 1), possible=(5 << 20, 1))

    def test_heuristics_accept_pointers_behind_a_known_prefix(self):
        self.check("prefixed_blocks")

    def test_heuristics_can_be_chosen(self):
        self.check("prefixed_blocks", "leak-check-heuristics=none", possible=(45 + 68 + 35, 3))
        self.check("prefixed_blocks", "leak-check-heuristics=length64", possible=(68 + 35, 2))

    def test_tagged_pointer_counts_only_with_a_pointer_mask(self):
        self.check("tagged_pointer", definite=(112, 2))
        self.check("tagged_pointer", "pointer-mask=0xffffffffffff", definite=(24, 1))

    def test_packed_pointer_counts_only_with_unaligned(self):
        self.check("packed_pointer", definite=(112, 2))
        self.check("packed_pointer", "unaligned", definite=(24, 1))
