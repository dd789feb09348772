"""A page that is not in memory is still a root."""

from harness import EndToEndTest, build

STILL_RESIDENT = 71


class StoredPagesTest(EndToEndTest):
    def check(self, scenario, reason_to_skip="the temporary directory keeps its files in memory"):
        command = [build("stored_pages.c"), scenario]
        if self.execute(command).status == STILL_RESIDENT:
            self.skipTest(reason_to_skip)
        self.assert_leaks(command, definite=(24, 1))

    def test_evicted_page_of_a_shared_mapping(self):
        self.check("shared_file")

    def test_untouched_page_of_a_private_mapping(self):
        self.check("private_file")

    def test_evicted_page_of_a_deleted_file(self):
        self.check("deleted_file")

    def test_one_page_in_a_huge_sparse_file(self):
        self.check("huge_sparse_file")

    def test_swapped_memory(self):
        for scenario in ("swapped_shared_memory", "swapped_private_memory"):
            self.check(scenario, "needs swap")
