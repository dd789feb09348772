"""The follower's model of the processor, step by step beside the real one."""

from harness import BUILD_DIR, EndToEndTest, build_plugin, needs_cpu

TOOL = BUILD_DIR / "tests/tools/compare_machine"


@needs_cpu("x86_64", "sse4_2", "popcnt")
class MachineTest(EndToEndTest):
    def compare(self, function, *flags):
        """Returns how many steps the machine knew, did not know, and took as whole routines."""
        outcome = self.succeed([TOOL, build_plugin("machine_steps.c", *flags), function], timeout=300)
        return tuple(map(int, outcome.stdout.split()))

    def test_results_and_flags_at_the_edges(self):
        known, unknown, _ = self.compare("edge_values", "-O1")
        self.assertGreater(known, 20_000)
        self.assertLess(unknown, 300)  # stc, and the divisions that would need 128 bits.

    def assert_knows_ordinary_code(self, *flags):
        known, unknown, routines = self.compare("ordinary_code", *flags)
        self.assertGreater(routines, 100)
        self.assertLess(unknown, known / 50)

    def test_ordinary_code(self):
        self.assert_knows_ordinary_code("-O2")

    @needs_cpu("x86_64", "avx2")
    def test_ordinary_code_with_avx(self):
        self.assert_knows_ordinary_code("-O3", "-mavx2")
        self.assertLess(self.compare("edge_values", "-O1", "-mavx2")[1], 300)
