"""Live memory of every kind keeps a block reachable, and dead memory does not."""

from harness import EndToEndTest, build


class RootsTest(EndToEndTest):
    def assert_holds(self, scenario):
        self.assert_leaks([build("roots.c"), scenario], definite=(24, 1))

    def test_data_segment(self):
        self.assert_holds("data_segment")

    def test_end_of_large_bss(self):
        self.assert_holds("end_of_large_bss")

    def test_thread_local_variable(self):
        self.assert_holds("thread_local_variable")

    def test_thread_specific_key(self):
        self.assert_holds("thread_specific_key")

    def test_private_mapping(self):
        self.assert_holds("private_mapping")

    def test_shared_mapping(self):
        self.assert_holds("shared_mapping")

    def test_mapping_merged_with_large_blocks(self):
        self.assert_holds("mapping_between_large_blocks")

    def test_file_mapping_longer_than_its_file(self):
        self.assert_holds("file_mapping_longer_than_its_file")

    def test_one_page_in_a_huge_reservation(self):
        self.assert_holds("sparse_reservation")

    def test_memory_from_sbrk(self):
        self.assert_holds("program_break")

    def test_block_beyond_its_guard_page(self):
        self.assert_holds("block_with_a_guard_page")

    def test_environment(self):
        self.assert_holds("environment")

    def test_block_given_to_sigaltstack(self):
        self.assert_holds("alternate_signal_stack")

    def test_frame_of_the_caller_of_exit(self):
        self.assert_holds("caller_of_exit")

    def test_stack_of_a_suspended_fiber(self):
        self.assert_holds("suspended_fiber")


class StalePointersTest(EndToEndTest):
    def assert_hides_nothing(self, *arguments, blocks=1):
        self.assert_leaks([build("stale_pointers.c"), *arguments], definite=(200 * blocks, blocks))

    def test_freed_block(self):
        for size in (64, 4000, 100000, 3000000):
            with self.subTest(size=size):
                self.assert_hides_nothing("freed_block", size)

    def test_recycled_block(self):
        for size in (64, 4000, 100000, 3000000):
            with self.subTest(size=size):
                self.assert_hides_nothing("recycled_block", size)

    def test_recycled_block_hides_the_leak_without_scrub(self):
        self.assert_leaks([build("stale_pointers.c"), "recycled_block", 64], "scrub=no")

    def test_memory_recycled_by_an_aligned_allocation(self):
        self.assert_hides_nothing("recycled_by_aligned_allocation")

    def test_tail_cut_off_by_realloc(self):
        self.assert_hides_nothing("cut_off_by_realloc")

    def test_tail_cut_off_and_grown_again(self):
        self.assert_hides_nothing("cut_off_and_grown_again")

    def test_returned_frame(self):
        self.assert_hides_nothing("returned_frame")

    def test_returned_frame_of_a_live_thread(self):
        self.assert_hides_nothing("returned_frame_of_a_live_thread")

    def test_stack_and_tls_of_a_joined_thread(self):
        self.assert_hides_nothing("joined_thread", blocks=2)

    def test_freed_block_in_a_thread_arena(self):
        self.assert_hides_nothing("freed_block_of_a_live_thread")

    def test_read_only_mapping(self):
        self.assert_hides_nothing("read_only_mapping")

    def test_allocator_pointer_to_the_next_chunk(self):
        self.assert_hides_nothing("allocator_pointer_to_next_chunk")

    def test_frames_and_registers_of_leakscan_itself(self):
        for level in ("-O0", "-O2"):
            with self.subTest(level=level):
                self.assert_leaks([build("unwiped.c", level)], definite=(40, 1))
