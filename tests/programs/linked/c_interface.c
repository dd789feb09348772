/* Uses of leakscan.h. Each check prints "RESULT DEFINITE INDIRECT", the last two in bytes. */
#include <leakscan.h>

#include "scenario.h"

enum {
    POOL_BYTES = 8192,
    HEADER_BYTES = 64,
    SLOT_BYTES = 64,
};

struct entry {
    struct entry *next;
    uintptr_t hash;
    int balance;
    bool is_open;
    char name[8];
    double rate;
};

LEAKSCAN_TYPE(entry_type, struct entry, LEAKSCAN_POINTER(struct entry, next), LEAKSCAN_UNSIGNED(struct entry, hash),
              LEAKSCAN_SIGNED(struct entry, balance), LEAKSCAN_BOOL(struct entry, is_open),
              LEAKSCAN_TEXT(struct entry, name), LEAKSCAN_FLOAT(struct entry, rate));

static void *volatile held, *volatile pool;
static struct leakscan_totals totals;

static OWN_FRAME void print_result(int result)
{
    dprintf(STDOUT_FILENO, "%d %zu %zu\n", result, totals.definite.bytes, totals.indirect.bytes);
    memset(&totals, 0, sizeof totals);
}

#define CHECK() (wipe_traces(), print_result(leakscan_check(&totals)))
#define END_SCOPE(scope) (wipe_traces(), print_result(leakscan_scope_end(scope, &totals)))

static OWN_FRAME void hold_parent_and_child(void)
{
    void **parent = allocate(40);

    parent[0] = allocate(100);
    held = parent;
}

static OWN_FRAME void *leak_in_thread(void *size_bytes)
{
    leak((size_t)size_bytes);
    return NULL;
}

SCENARIO(checks)
{
    hold_parent_and_child();
    CHECK();
    held = NULL;
    CHECK();
    leak(24);
    CHECK();
}

SCENARIO(block_in_live_frame)
{
    void *block = allocate(24);

    CHECK();
    free(block);
}

/* Every leak comes from one call site, which a remembered path must not carry over into the next scope. */
SCENARIO(nested_scopes)
{
    leakscan_scope scopes[3];

    for (volatile int depth = 0; depth < 3; depth++) {
        scopes[depth] = leakscan_scope_begin();
        leak(1);
        wipe_traces();
    }
    END_SCOPE(leakscan_scope_begin());
    for (int depth = 2; depth >= 0; depth--)
        END_SCOPE(scopes[depth]);
}

SCENARIO(scope_with_older_blocks_and_threads)
{
    hold_parent_and_child();

    const leakscan_scope scope = leakscan_scope_begin();
    held = NULL;
    join_thread(start_thread(leak_in_thread, (void *)24));
    END_SCOPE(scope);
}

SCENARIO(ignored)
{
    hold_parent_and_child();
    leakscan_ignore((char *)held + 17);
    held = NULL;
    CHECK();
    hold_parent_and_child();
    leakscan_ignore(held);
    free(held);
    held = NULL;
    leak(40); /* Likely at the same address. */
    CHECK();
}

SCENARIO(disabled)
{
    for (volatile int step = 0; step < 5; step++) {
        leak((size_t)1 << step);
        if (step < 2)
            leakscan_disable();
        else if (step < 4)
            leakscan_enable();
        wipe_traces();
    }
    CHECK();
    leakscan_disable();
    join_thread(start_thread(leak_in_thread, (void *)100));
    CHECK();
}

static OWN_FRAME void **map_read_only_holder(void)
{
    void **pages = map_memory(2 * PAGE_BYTES, MAP_PRIVATE);

    pages[PAGE_BYTES / sizeof *pages] = allocate(24);
    REQUIRE(mprotect(pages, 2 * PAGE_BYTES, PROT_READ) == 0 && mprotect(pages, PAGE_BYTES, PROT_NONE) == 0);
    return pages;
}

SCENARIO(extra_root)
{
    void **pages = map_read_only_holder();

    CHECK();
    leakscan_add_root(pages, 2 * PAGE_BYTES);
    CHECK();
    leakscan_remove_root(pages, 2 * PAGE_BYTES);
    CHECK();
}

/* Takes "heap", "mapping" or "data". */
static OWN_FRAME void create_pool(void)
{
    static _Alignas(SLOT_BYTES) char in_data[POOL_BYTES];
    const char *place = scenario_arguments[0];

    pool = strcmp(place, "heap") == 0      ? (void *)allocate(POOL_BYTES)
           : strcmp(place, "mapping") == 0 ? (void *)map_memory(POOL_BYTES, MAP_PRIVATE)
                                           : in_data;
}

static OWN_FRAME void **slot_at(size_t index)
{
    return (void **)((char *)pool + HEADER_BYTES + index * SLOT_BYTES);
}

static OWN_FRAME void **carve(size_t index, size_t size_bytes)
{
    leakscan_pool_alloc(slot_at(index), size_bytes);
    return slot_at(index);
}

SCENARIO(pool_leak)
{
    create_pool();
    held = carve(0, 48);
    carve(1, 40)[0] = carve(2, 16);
    leakscan_pool_free(carve(3, 56));
}

/* Pointers to heap blocks lie in the header, in a live pool block, in a freed one and between two. */
SCENARIO(pool_contents)
{
    create_pool();
    *(void **)pool = allocate(1);
    held = carve(0, 16);
    slot_at(0)[0] = allocate(2);
    carve(1, 16)[0] = allocate(4);
    leakscan_pool_free(slot_at(1));
    slot_at(0)[1] = carve(2, 16);
    slot_at(0)[4] = allocate(8);
}

SCENARIO(pool_released)
{
    create_pool();
    carve(0, 40);
    CHECK();
    if (strcmp(scenario_arguments[0], "heap") == 0)
        free(pool);
    else
        REQUIRE(munmap(pool, POOL_BYTES) == 0);
    pool = NULL;
    CHECK();
}

SCENARIO(pool_lost_when_empty)
{
    create_pool();
    held = carve(0, 40);

    const uintptr_t disguised = disguise(pool);
    pool = NULL;
    CHECK();
    leakscan_pool_free(held);
    held = NULL;
    CHECK();
    free(reveal(disguised));
}

SCENARIO(pool_crowded)
{
    create_pool();
    held = carve(0, 4);
    CHECK();
    leakscan_pool_alloc((char *)held + 4, 4);
    CHECK();
}

/* Takes "typed" or "plain". The last hash happens to equal the address of a lost block. */
SCENARIO(address_like_integer)
{
    struct entry *entries = (struct entry *)allocate(3 * sizeof *entries);

    held = entries;
    if (strcmp(scenario_arguments[0], "typed") == 0)
        leakscan_set_type(entries, &entry_type);
    entries[2].next = (struct entry *)allocate(100);
    entries[2].hash = (uintptr_t)allocate(24);
}

static OWN_FRAME struct entry *create_entry(void)
{
    struct entry *entry = (struct entry *)allocate(sizeof *entry);

    *entry = (struct entry){ .hash = 7, .balance = -12, .is_open = true, .name = "savings", .rate = 1.5 };
    leakscan_set_type(entry, &entry_type);
    return entry;
}

SCENARIO(typed_leaks)
{
    held = create_entry();
    create_entry();
    leak(sizeof(struct entry));
}

SCENARIO(typed_holder_freed)
{
    struct entry *entry = create_entry();

    entry->next = (struct entry *)allocate(100);
    USE(entry);
    free(entry);
}

static OWN_FRAME void hide_in_hash(void)
{
    ((struct entry *)held)->hash = (uintptr_t)allocate(24);
}

SCENARIO(type_ends_with_realloc)
{
    held = create_entry();
    hide_in_hash();
    CHECK();
    held = realloc(held, 2 * sizeof(struct entry));
    CHECK();
}

SCENARIO(typed_pool_block)
{
    create_pool();
    held = carve(0, sizeof(struct entry));
    hide_in_hash();
    CHECK();
    leakscan_set_type(held, &entry_type);
    CHECK();
}

static OWN_FRAME void set_type_with_field(struct leakscan_field field)
{
    leakscan_set_type(held, &(struct leakscan_type){ "struct odd", 16, &field, 1 });
}

/* The test lists the messages in this order. A block that a call harmed would show in the totals. */
SCENARIO(misuse)
{
    const leakscan_scope scope = leakscan_scope_begin();

    create_pool();
    carve(0, 32);
    hold_parent_and_child();
    leakscan_enable();
    REQUIRE(leakscan_scope_end(scope, NULL) >= 0);
    REQUIRE(leakscan_scope_end(scope, NULL) == -EINVAL);
    REQUIRE(leakscan_scope_end(0, NULL) == -EINVAL);
    leakscan_ignore(&totals);
    leakscan_remove_root(&totals, sizeof totals);
    leakscan_add_root(&totals, SIZE_MAX);
    leakscan_pool_alloc(slot_at(0) + 1, 8);
    leakscan_pool_free(slot_at(0) + 1);
    set_type_with_field((struct leakscan_field){ "beyond", 12, 8, LEAKSCAN_KIND_BYTES });
    set_type_with_field((struct leakscan_field){ "narrow", 0, 4, LEAKSCAN_KIND_POINTER });
    set_type_with_field((struct leakscan_field){ "strange", 0, 8, (enum leakscan_field_kind)99 });
    set_type_with_field((struct leakscan_field){ NULL, 0, 8, LEAKSCAN_KIND_BYTES });
    leakscan_set_type(held, NULL);
    leakscan_set_type((char *)held + 8, &entry_type);
    leakscan_set_type(slot_at(0), &entry_type);
    leakscan_set_type(pool, &entry_type);
    leak(24);
}

SCENARIO(null_and_empty_arguments)
{
    leakscan_ignore(NULL);
    leakscan_add_root(NULL, 0);
    leakscan_remove_root(NULL, 0);
    leakscan_pool_alloc(NULL, 8);
    leakscan_pool_free(NULL);
    leakscan_set_type(NULL, &entry_type);
    CHECK();
}

#ifdef DEFAULT_OPTIONS
const char *leakscan_default_options(void)
{
    return DEFAULT_OPTIONS;
}
#endif
