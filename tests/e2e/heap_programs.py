"""Writes multi-threaded C programs whose leaks are known by construction. `heap_programs.py SEED` prints one.

Each thread builds a few structures, and each structure meets one fate. A structure is a graph without cycles in which
every block hangs from the first, or a ring of equal blocks: in both, the totals do not depend on addresses.

With `stands_still`, a program does not exit, but prints each block's fate and waits to be scanned (block_notes.h). When
it is sent a line, its busy threads come to rest too, and it prints the same again.
"""

import random
import sys
from dataclasses import dataclass, field
from typing import NamedTuple

WORD_BYTES = 8
# No heuristic accepts a pointer at this offset.
INTERIOR_OFFSET = 3

ALLOCATIONS = (
    "malloc({size})", "calloc(1, {size})", "realloc(allocate({other_size}), {size})", "memalign(64, {size})",
    "reallocarray(allocate({other_size}), 1, {size})",
)
# Statements that store `head` in a root. `frame` lies in the thread's outermost frame.
PROCESS_ROOTS = ("globals[{index}] = head;", "map_memory(PAGE_BYTES, MAP_PRIVATE)[{index}] = head;")
THREAD_ROOTS = ("frame[{index}] = head;", "thread_locals[{index}] = head;")
# Statements that leave `head` in no live memory.
LOSSES = (
    "USE(head);",
    "globals[{index}] = head; globals[{index}] = NULL;",
    "void **holder = allocate(128); holder[9] = head; USE(holder); free(holder);",
    "void **holder = allocate(256); holder[30] = head; USE(holder); globals[{index}] = realloc(holder, 16);",
)

PROLOGUE = """#include "block_notes.h"
#include <alloca.h>

enum { SLOT_COUNT = 128 };
__attribute__((used)) static void *volatile globals[SLOT_COUNT];
__attribute__((used)) static __thread void *volatile thread_locals[SLOT_COUNT];
static pthread_barrier_t barrier;
static volatile bool is_churn_over;

static OWN_FRAME void **cleared(void *block, size_t size_bytes)
{
    REQUIRE(block != NULL);
    return memset(block, 0, size_bytes);
}

static OWN_FRAME void descend(int depth, void (*build)(void *volatile *), void *volatile *frame)
{
    USE(alloca(depth * 8 + 8));
    if (depth == 0)
        build(frame);
    else
        descend(depth - 1, build, frame);
    USE(0);
}

static OWN_FRAME void free_list(void *volatile *root)
{
    for (void **block = *root, **next; block != NULL; block = next) {
        next = block[0];
        free(block);
    }
    *root = NULL;
}

static OWN_FRAME void churn_for_ever(void)
{
    SETTLE();
    for (size_t round = 0; !is_churn_over; round++)
        free(allocate(round % 900 + 1));
    rest();
}
"""


class Edge(NamedTuple):
    parent: int
    child: int
    is_interior: bool


class Structure(NamedTuple):
    sizes: list[int]
    edges: list[Edge]  # In a graph, by rising child, and every parent is below its child.


@dataclass
class HeapProgram:
    source: str = PROLOGUE
    flags: list[str] = field(default_factory=list)
    sizes: dict[str, list[int]] = field(default_factory=lambda: {"definite": [], "indirect": [], "possible": []})

    def totals(self) -> dict[str, tuple[int, int]]:
        return {kind: (sum(sizes), len(sizes)) for kind, sizes in self.sizes.items()}


class Generator:
    def __init__(self, seed: int, stands_still: bool = False) -> None:
        self.stands_still = stands_still
        self.random = random.Random(seed)
        self.program = HeapProgram(flags=[self.random.choice(("-O0", "-O1", "-O2", "-Os"))])
        self.structure_count = 0
        self.handed_over: list[int] = []  # Globals whose lists another thread is to free.

    def size(self) -> int:
        return self.random.randint(WORD_BYTES, self.random.choices((64, 1500, 300000), (12, 6, 1))[0])

    def graph(self) -> Structure:
        count = self.random.randint(1, 12)
        edges = [Edge(parent, child, self.random.random() < 0.15) for child in range(1, count)
                 for parent in self.random.sample(range(child), min(child, self.random.choice((1, 1, 2))))]
        fan_outs = [sum(edge.parent == block for edge in edges) for block in range(count)]
        return Structure([max(self.size(), fan_out * WORD_BYTES) for fan_out in fan_outs], edges)

    def ring(self) -> Structure:
        count = self.random.randint(1, 6)
        return Structure([self.size()] * count, [Edge(block, (block + 1) % count, False) for block in range(count)])

    def linked_list(self) -> Structure:
        count = self.random.randint(1, 12)
        return Structure([self.size() for _ in range(count)],
                         [Edge(block - 1, block, False) for block in range(1, count)])

    def expect_lost(self, structure: Structure) -> list[str]:
        self.program.sizes["definite"] += structure.sizes[:1]
        self.program.sizes["indirect"] += structure.sizes[1:]
        return ["lost"] * len(structure.sizes)

    def expect_held(self, structure: Structure, by_interior_pointer: bool) -> list[str]:
        reachable = set() if by_interior_pointer else {0}
        for edge in structure.edges:
            if edge.parent in reachable and not edge.is_interior:
                reachable.add(edge.child)
        self.program.sizes["possible"] += [size for block, size in enumerate(structure.sizes) if block not in reachable]
        return ["reachable" if block in reachable else "possible" for block in range(len(structure.sizes))]

    def choose_fate(self, thread_survives: bool) -> tuple[Structure, str, list[str]]:
        """Returns a structure, what to do with its head, and each block's fate, having added those to the answer."""
        fate = self.random.choice(("lost", "held", "held", "freed"))
        if fate == "freed":
            self.handed_over.append(self.structure_count)
            structure = self.linked_list()
            return structure, PROCESS_ROOTS[0], ["freed"] * len(structure.sizes)
        structure = self.ring() if self.random.random() < 0.2 else self.graph()
        statement = self.random.choice(LOSSES if fate == "lost" else PROCESS_ROOTS + THREAD_ROOTS)
        if fate == "lost" or (statement in THREAD_ROOTS and not thread_survives):
            return structure, statement, self.expect_lost(structure)
        by_interior_pointer = self.random.random() < 0.25
        fates = self.expect_held(structure, by_interior_pointer)
        return structure, f"head += {INTERIOR_OFFSET}; " * by_interior_pointer + statement, fates

    def write_function(self, heading: str, lines: list[str]) -> None:
        self.program.source += f"\n{heading}\n{{\n" + "".join(f"    {line}\n" for line in lines) + "}\n"

    def write_structure(self, thread_survives: bool) -> str:
        """Returns the statement that builds it."""
        structure, statement, fates = self.choose_fate(thread_survives)
        index = self.structure_count
        self.structure_count += 1
        lines = [f"void **blocks[{len(structure.sizes)}];"]
        for block, size in self.random.sample(list(enumerate(structure.sizes)), len(structure.sizes)):
            call = self.random.choice(ALLOCATIONS).format(size=size, other_size=self.size())
            if self.stands_still:
                call = f'noted("{fates[block]}", {call})'
            lines.append(f"blocks[{block}] = cleared({call}, {size});")
        for number, edge in enumerate(structure.edges):
            slot = sum(earlier.parent == edge.parent for earlier in structure.edges[:number])
            offset = INTERIOR_OFFSET * edge.is_interior
            lines.append(f"blocks[{edge.parent}][{slot}] = (char *)blocks[{edge.child}] + {offset};")
        lines += ["char *head = (char *)blocks[0];", statement.format(index=index), "USE(frame);"]
        self.write_function(f"static void build_{index}(void *volatile *frame)", lines)
        return f"descend({self.random.randint(0, 25)}, build_{index}, frame);"

    def thread_body(self, survives: bool) -> list[str]:
        builds = [self.write_structure(survives) for _ in range(self.random.randint(1, 8))]
        return ["void *volatile frame[SLOT_COUNT] = { NULL };", *builds, "pthread_barrier_wait(&barrier);"]

    def generate(self) -> HeapProgram:
        endings = self.random.choices(("return NULL;", "rest();", "churn_for_ever();"), (3, 3, 1),
                                      k=self.random.randint(1, 7))
        joined = [thread for thread, ending in enumerate(endings) if ending == "return NULL;"]
        bodies = [self.thread_body(thread not in joined) for thread in range(len(endings))]
        main_body = self.thread_body(survives=True)
        for index in self.handed_over:
            self.random.choice([*bodies, main_body]).append(f"free_list(&globals[{index}]);")
        for thread, (body, ending) in enumerate(zip(bodies, endings)):
            self.write_function(f"static void *thread_{thread}(void *unused)",
                                [*body, "wipe_traces();", ending, "USE(frame);", "return unused;"])
        last_steps = [self.random.choice(("exit(0);", "_exit(0);", "quick_exit(0);"))]
        if self.stands_still:
            settled_count = len(endings) - len(joined) + endings.count("churn_for_ever();")
            last_steps[:0] = ["stand_still();", "is_churn_over = true;", f"await_settled({settled_count});",
                              "stand_still();"]
        self.write_function("int main(void)", [
            f"pthread_barrier_init(&barrier, NULL, {len(endings) + 1});",
            *(f"pthread_t started_{thread} = start_thread(thread_{thread}, NULL); USE(started_{thread});"
              for thread in range(len(endings))),
            *main_body,
            *(f"join_thread(started_{thread});" for thread in joined),
            f"await_settled({len(endings) - len(joined)});",
            "wipe_traces();",
            *last_steps,
        ])
        return self.program


if __name__ == "__main__":
    generated = Generator(int(sys.argv[1])).generate()
    print(f"/* {generated.flags} {generated.totals()} */\n{generated.source}")
