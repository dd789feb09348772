/* dead_stack: allocates small blocks, and prints each copy of a new block's address that is left below the stack
 * pointer. With an argument, it first marks some memory with a client request. */
#include "support.h"

#include <valgrind/memcheck.h>

enum {
    SEARCHED_WORDS = 1024,
    BLOCK_COUNT = 20,
};

static OWN_FRAME void allocate_and_search(size_t size_bytes)
{
    const uintptr_t block = (uintptr_t)malloc(size_bytes);
    const volatile uintptr_t *top;
    size_t depth = 1;

    __asm__ volatile(CPU_READ_STACK_POINTER : "=r"(top) : "r"(block) : "memory");
    while (depth <= SEARCHED_WORDS && *(top - depth) != block)
        depth++;
    if (depth <= SEARCHED_WORDS)
        dprintf(STDOUT_FILENO, "malloc(%zu): %zu bytes down\n", size_bytes, depth * sizeof *top);
}

int main(int argument_count, char **arguments)
{
    static void *marked;

    (void)arguments;
    if (argument_count > 1)
        VALGRIND_MAKE_MEM_NOACCESS(&marked, sizeof marked);
    for (size_t i = 1; i <= BLOCK_COUNT; i++)
        allocate_and_search(8 * i);
}
