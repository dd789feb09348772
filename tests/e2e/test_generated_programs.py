"""leakscan agrees with the construction of random multi-threaded programs."""

from harness import STOP_METHODS, EndToEndTest, build, scaled
from heap_programs import Generator


class GeneratedProgramsTest(EndToEndTest):
    def test_totals_equal_the_constructed_answer(self):
        for seed in range(scaled(36, 1000)):
            with self.subTest(seed=seed):
                program = Generator(seed).generate()
                source = self.directory / f"seed_{seed}.c"
                source.write_text(program.source)
                self.assert_leaks([build(source, *program.flags)], f"stop-threads={STOP_METHODS[seed % 2]}",
                                  **program.totals())
