"""The benchmark of suppressions and baselines: many leaking call sites, each in a function of its own."""

from pathlib import Path

from harness import build, execute, launched
from measurement import Bench, leakscan, print_heading, print_row

SUPPRESSION_COUNT = 1000
ENTRY_SHAPES = ("fun:malloc\nfun:{}\nfun:main", "fun:*alloc\n...\nfun:*{}*", "...\nobj:*\nfun:{}\n...\nfun:main")


def site_name(index: int) -> str:
    return f"component_{index}_create"


def write_program(path: Path, site_count: int) -> None:
    """In assembly, since a compiler takes minutes over so many functions."""
    def function(name: str, body: str) -> str:
        return (f".type {name},@function\n{name}:\n.cfi_startproc\npush %rax\n.cfi_def_cfa_offset 16\n{body}\n"
                f"xor %eax,%eax\npop %rcx\n.cfi_def_cfa_offset 8\nret\n.cfi_endproc\n.size {name},.-{name}\n")

    names = [site_name(index) for index in range(site_count)]
    path.write_text('.section .note.GNU-stack,"",@progbits\n.text\n.globl main\n' +
                    "".join(function(name, "mov $24,%edi\ncall malloc@PLT") for name in names) +
                    function("main", "\n".join(f"call {name}" for name in names)))


def write_suppressions(path: Path) -> None:
    """Of several shapes, and every second one matches nothing."""
    def entry(index: int) -> str:
        name = site_name(7 * index) + ("_elsewhere" if index % 2 else "")
        if index % 5 == 0:
            return f"leak:{name}\n"
        return f"{{\nentry {index}\nMemcheck:Leak\n{ENTRY_SHAPES[index % len(ENTRY_SHAPES)].format(name)}\n}}\n"

    path.write_text("".join(map(entry, range(SUPPRESSION_COUNT))))


def known_sites(bench: Bench) -> None:
    tools = {"suppressions": leakscan("suppressions=sites.supp"), "baseline": leakscan("baseline=sites.json")}
    print_heading(f"Leaking call sites against {SUPPRESSION_COUNT:,} suppressions, or a baseline of them all",
                  "call sites", *tools)
    write_suppressions(bench.directory / "sites.supp")
    for site_count in (20_000, 200_000):
        source = bench.directory / f"sites{site_count}.s"
        write_program(source, site_count)
        execute(launched("--json-file=sites.json", "--leak-check=summary", build(source)), bench.directory)
        row = bench.compare([build(source)], tools)
        print_row(f"{site_count:,}", *(f"{row[tool].seconds:.2f} s, {row[tool].peak_kib / 1024:.0f} MiB"
                                       for tool in tools))
