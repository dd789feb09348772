/* Heap shapes that fall into each kind of leak. */
#include "scenario.h"

static void *volatile roots[4];

static OWN_FRAME void **allocate_parent(size_t size_bytes, void *child)
{
    void **parent = allocate(size_bytes);

    parent[0] = child;
    return parent;
}

static void *inside(void *block, size_t offset)
{
    return (char *)block + offset;
}

SCENARIO(everything_freed)
{
    free(allocate(100));
}

SCENARIO(reachable_chain)
{
    roots[0] = allocate_parent(40, allocate(72));
}

SCENARIO(lost_chain)
{
    USE(allocate_parent(40, allocate_parent(24, inside(allocate(72), 5))));
}

SCENARIO(interior_pointers)
{
    roots[0] = inside(allocate_parent(40, allocate(24)), 17);
    roots[1] = allocate_parent(16, inside(allocate(100), 99));
}

SCENARIO(start_pointer_beside_interior_pointer)
{
    void **block = allocate_parent(40, allocate(24));

    roots[0] = inside(block, 17);
    roots[1] = allocate_parent(16, block);
}

SCENARIO(pointer_past_the_end)
{
    roots[0] = inside(allocate(48), 48);
}

SCENARIO(cycles)
{
    void **alone = allocate(24);
    void **first = allocate(64);

    alone[0] = alone;
    first[0] = allocate_parent(64, allocate_parent(64, first));
    USE(first);
    USE(alone);
}

SCENARIO(shared_child)
{
    void **child = allocate(200);

    USE(allocate_parent(16, child));
    USE(allocate_parent(32, child));
}

SCENARIO(long_list)
{
    void **head = NULL;

    for (int index = 0; index < 500000; index++)
        head = allocate_parent(16, head);
    USE(head);
}

SCENARIO(large_blocks)
{
    void **holder = allocate(3 << 20);

    holder[(3 << 20) / sizeof *holder - 1] = allocate(56);
    roots[0] = holder;
    roots[1] = inside(allocate(5 << 20), (4 << 20) + 3);
    leak(1 << 20);
}

SCENARIO(prefixed_blocks)
{
    uint64_t *with_length = (uint64_t *)allocate(8 + 37);
    uint64_t *with_count = (uint64_t *)allocate(8 + 5 * 12);
    uint64_t *old_string = (uint64_t *)allocate(24 + 10 + 1);

    with_length[0] = 37;
    with_count[0] = 5;
    old_string[0] = 4;
    old_string[1] = 10;
    roots[0] = with_length + 1;
    roots[1] = with_count + 1;
    roots[2] = old_string + 3;
}

SCENARIO(tagged_pointer)
{
    roots[0] = (void *)((uintptr_t)allocate(88) | UINT64_C(0xbeef) << 48);
    leak(24);
}

SCENARIO(packed_pointer)
{
    struct __attribute__((packed)) packet {
        char kind;
        void *payload;
    } *packet = (struct packet *)allocate(sizeof *packet);

    packet->payload = allocate(88);
    roots[0] = packet;
    leak(24);
}
