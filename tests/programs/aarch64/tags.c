/* Pointers with a tag in their top byte, which the CPU ignores. Each scenario prints "ready", and ends when standard
 * input closes. The sizes are usable sizes of glibc's, so a scan from outside finds the same. */
#include "scenario.h"

enum {
    HELD_BYTES = 1000,
    CHILD_BYTES = 56,
    TAG_SHIFT = 56,
    BLOCK_COUNT = 200,
    STATUS_UNTAGGED = 77,
};

static void *volatile held[BLOCK_COUNT];

static OWN_FRAME void *with_tag(void *pointer, size_t offset, uint8_t tag)
{
    return (void *)(((uintptr_t)pointer + offset) | (uintptr_t)tag << TAG_SHIFT);
}

static OWN_FRAME void *allocate_parent(void)
{
    void **parent = allocate(HELD_BYTES);

    parent[3] = with_tag(allocate(CHILD_BYTES), 0, 0xb4);
    return parent;
}

#define TAG_SCENARIO(name, statement)         \
    static OWN_FRAME void set_up_##name(void) \
    {                                         \
        statement;                            \
    }                                         \
    SCENARIO(name)                            \
    {                                         \
        set_up_##name();                      \
        wipe_traces();                        \
        say("ready");                         \
        await_line();                         \
    }

static OWN_FRAME void hold_with_each_bit(void)
{
    for (int bit = 0; bit < 8; bit++)
        held[bit] = with_tag(allocate(HELD_BYTES), 0, 1 << bit);
    held[8] = with_tag(allocate(HELD_BYTES), 0, 0xff);
}

TAG_SCENARIO(from_a_global, hold_with_each_bit())
TAG_SCENARIO(interior, held[0] = with_tag(allocate(HELD_BYTES), 100, 0x2a))
TAG_SCENARIO(beyond_the_end, held[0] = with_tag(allocate(HELD_BYTES), HELD_BYTES + 1, 0x2a))
TAG_SCENARIO(from_a_held_block, held[0] = allocate_parent())
TAG_SCENARIO(from_a_lost_block, USE(allocate_parent()))

/* Of each four blocks, one is freed, one is moved and kept, one is kept, and one is lost with a child. */
static OWN_FRAME void use_tagged_heap(void)
{
    uintptr_t tags = 0;

    for (int index = 0; index < BLOCK_COUNT; index++) {
        held[index] = allocate(64);
        tags |= (uintptr_t)held[index] >> TAG_SHIFT;
    }
    if (tags == 0)
        exit(STATUS_UNTAGGED);
    for (int index = 0; index < BLOCK_COUNT; index += 4) {
        free(held[index]);
        held[index + 1] = realloc(held[index + 1], 3000 + (size_t)index * 1000);
        ((void **)held[index + 3])[1] = allocate(32);
        held[index] = held[index + 3] = NULL;
    }
}

TAG_SCENARIO(tagged_heap, use_tagged_heap())
