/* Blocks that are held only by interior pointers: by habit, and by chance. */
#include "scenario.h"

enum {
    HEADER_BYTES = 24,
    SLAB_BYTES = 4096,
    MANY = 100
};

static void *volatile held[MANY * MANY], *volatile extra;

/* Returns the address past a header. */
static OWN_FRAME char *behind_header(size_t size_bytes)
{
    char *block = malloc(HEADER_BYTES + size_bytes);

    USE(block);
    return (char *)memset(block, 0, HEADER_BYTES + size_bytes) + HEADER_BYTES;
}

static OWN_FRAME void hold_behind_headers(size_t count)
{
    for (size_t i = 0; i < count; i++)
        held[i] = behind_header(200);
}

SCENARIO(headers)
{
    hold_behind_headers((size_t)strtol(scenario_arguments[0], NULL, 10));
}

/* One block comes from a call site of its own, and leads to an ordinary one. */
SCENARIO(headers_and_other_caller)
{
    hold_behind_headers(MANY);
    extra = behind_header(300);
    *(void **)extra = allocate(50);
}

SCENARIO(headers_and_leaks)
{
    hold_behind_headers(MANY);
    held[0] = (char *)held[0] + 40;
    *(void **)held[1] = allocate(50);
    held[1] = NULL;
}

SCENARIO(headers_while_waiting)
{
    hold_behind_headers(MANY);
    wipe_traces();
    say("ready");
    await_line();
}

/* The only pointers lie in more slabs than are read for evidence. */
SCENARIO(headers_in_slabs)
{
    for (volatile size_t i = 0; i < 3000; i++) {
        void **slab = allocate(SLAB_BYTES);

        for (volatile size_t slot = 0; slot < 10; slot++)
            slab[slot] = behind_header(16);
        held[i] = slab;
    }
}

/* Each is held at many places, and none of those is a header's end. */
SCENARIO(slabs)
{
    for (volatile size_t i = 0; i < MANY; i++) {
        char *slab = (char *)allocate(SLAB_BYTES);

        for (size_t slot = 0; slot < 10; slot++)
            held[10 * i + slot] = slab + 32 * (slot + 1);
    }
}

SCENARIO(cursors)
{
    for (size_t i = 0; i < MANY; i++)
        held[i] = (char *)allocate(1000) + 1 + i;
}

SCENARIO(cursors_at_a_few_places)
{
    for (size_t i = 0; i < MANY; i++)
        held[i] = (char *)allocate(1000) + 16 + 8 * (i % 10);
}

/* One caller of a plain wrapper holds its blocks by a field. Another's lone block at that offset is not excused. */
SCENARIO(plain_wrapper)
{
    for (size_t i = 0; i < MANY; i++)
        held[i] = allocate(64) + 2;
    for (size_t i = 0; i < MANY; i++)
        held[MANY + i] = allocate(64);
    extra = allocate(77) + 2;
}

SCENARIO(few_among_many)
{
    for (volatile size_t i = 0; i < 2 * (size_t)MANY; i++)
        held[i] = allocate(64) + (i < 10 ? 2 : 0);
}

SCENARIO(tags)
{
    for (volatile size_t i = 0; i < MANY; i++)
        held[i] = (char *)allocate(32) + i % 4;
}

/* As PHP's arrays are: an index of 8 bytes for each entry of 32, and a pointer between the two. */
SCENARIO(index_before_entries)
{
    for (volatile size_t i = 0; i < 12; i++) {
        const size_t entries = (size_t)8 << i;

        held[i] = (char *)allocate(40 * entries) + 8 * entries;
    }
}

/* As talloc's are: the headers link the blocks and hold their lengths, and the program keeps only the first. */
SCENARIO(linked_headers)
{
    for (volatile size_t i = 0; i < MANY; i++) {
        size_t *header = (size_t *)allocate(32 + 16 + i);

        header[0] = i > 0 ? (size_t)extra - 32 : 0;
        header[2] = 16 + i;
        extra = header + 4;
    }
}

SCENARIO(guarded_headers)
{
    for (size_t i = 0; i < MANY; i++) {
        char *block = aligned_alloc(PAGE_BYTES, 4 * (size_t)PAGE_BYTES);

        REQUIRE(mprotect(block, PAGE_BYTES, PROT_NONE) == 0);
        held[i] = block + PAGE_BYTES;
    }
}
