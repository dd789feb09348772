"""`freelist-vol` holds freed blocks back, so that a dangling pointer hides no leak."""

import signal

from harness import EndToEndTest, build, launched, parse_text, stand_in

SOURCE = "freed_blocks.c"


class FreelistTest(EndToEndTest):
    def test_dangling_pointer_hides_a_leak_only_without_it(self):
        for name in "dangles_after_free", "dangles_after_realloc":
            with self.subTest(name):
                self.assert_leaks([build(SOURCE), name])
                self.assert_leaks([build(SOURCE), name], "freelist-vol=1000", definite=(24, 1))

    def test_it_is_on_under_the_name_valgrind(self):
        for flags, lost in ((), (24, 1)), (("--freelist-vol=0",), (0, 0)):
            text = self.succeed([stand_in(), *flags, build(SOURCE), "dangles_after_free"]).stderr
            self.assert_totals(parse_text(text), lost)

    def test_held_block_is_no_root(self):
        for size in 64, 4000, 1 << 20:
            with self.subTest(size=size):
                self.assert_leaks([build(SOURCE), "frees_a_holder", size], "freelist-vol", definite=(24, 1))

    def test_allocator_still_sees_a_double_free(self):
        self.assert_leaks([build(SOURCE), "frees_twice"], "freelist-vol", status=-signal.SIGABRT)

    def test_no_more_is_held_than_the_volume(self):
        most_mib = int(self.succeed(launched("-q", "--freelist-vol=50000000", build(SOURCE), "churns")).stdout)
        self.assertIn(most_mib, range(45, 150))
