/* known_leaks: a legacy program's leaks, in shapes that optimisers change. With an argument it has one more. */
#include "support.h"

static OWN_FRAME void lose(void *block)
{
    USE(block);
}

static OWN_FRAME void **make_nodes(int count)
{
    void **first = NULL;

    while (count-- > 0) {
        void **node = calloc(1, 24);

        *node = first;
        first = node;
    }
    return first;
}

static OWN_FRAME void make_list(void)
{
    void **list = calloc(1, 16);

    *list = make_nodes(3);
    lose(list);
    USE(0);
}

static OWN_FRAME void make_queue(void)
{
    void **queue = calloc(1, 32);

    *queue = make_nodes(1);
    lose(queue);
    USE(0);
}

/* Inlined when optimised. */
static void make_name(const char *name)
{
    lose(strdup(name));
}

/* Its frame vanishes in a tail call. */
static OWN_FRAME void *wrap_malloc(size_t size_bytes)
{
    return malloc(size_bytes);
}

/* Unrolled into two call sites. */
static void make_rows(void)
{
    for (int row = 0; row < 2; row++)
        lose(malloc(40));
}

/* Memcheck has frames of its own for these. */
static OWN_FRAME void use_other_allocators(void)
{
    void *volatile nothing = NULL;
    void *block;

    lose(aligned_alloc(64, 64));
    lose(valloc(65));
    lose(realloc(nothing, 50));
    lose(reallocarray(nothing, 3, 17));
    lose(reallocarray(malloc(1), 4, 13));
    REQUIRE(posix_memalign(&block, 64, 128) == 0);
    lose(block);
    block = NULL;
    USE(&block);
}

static OWN_FRAME void make_another(void)
{
    lose(malloc(40));
    USE(0);
}

int main(int argument_count, char **arguments)
{
    const char *volatile name = "a name";

    (void)arguments;
    make_list();
    make_queue();
    make_name(name);
    lose(wrap_malloc(72));
    make_rows();
    use_other_allocators();
    if (argument_count > 1)
        make_another();
    wipe_traces();
    return 0;
}
