/* described_memory: pools, marks and fibers, as a program describes them with memcheck's client requests. */
#include "scenario.h"

#include <ucontext.h>
#include <valgrind/memcheck.h>

enum {
    ARENA_BYTES = 4096,
    FIBER_BYTES = 64 << 10,
    MANY_CHUNKS = 50000,
};

static char *volatile arena;
static void *volatile kept[2];
static char anchor, other_anchor;

/* The first bytes are no chunk's, so that `arena` points to none. */
static OWN_FRAME char *make_arena(size_t size_bytes)
{
    arena = (char *)allocate(size_bytes);
    return arena + 64;
}

static OWN_FRAME void **carve(const void *pool, char *start, size_t size_bytes)
{
    VALGRIND_MEMPOOL_ALLOC(pool, start, size_bytes);
    return (void **)memset(start, 0, size_bytes);
}

static OWN_FRAME void **carve_like_malloc(char *start, size_t size_bytes)
{
    VALGRIND_MALLOCLIKE_BLOCK(start, size_bytes, 0, 0);
    return (void **)memset(start, 0, size_bytes);
}

SCENARIO(pool_chunks_have_kinds)
{
    char *space = make_arena(ARENA_BYTES);

    VALGRIND_CREATE_MEMPOOL(&anchor, 0, 0);
    *carve(&anchor, space, 24) = carve(&anchor, space + 64, 40);
    kept[0] = carve(&anchor, space + 128, 16);
    kept[1] = carve(&anchor, space + 192, 48) + 1;
    carve(&anchor, space + 256, 56);
    VALGRIND_MEMPOOL_FREE(&anchor, space + 256);
}

SCENARIO(freed_chunk_holds_nothing)
{
    char *space = (char *)map_memory(ARENA_BYTES, MAP_PRIVATE);

    *carve_like_malloc(space + 64, 32) = allocate(24);
    VALGRIND_FREELIKE_BLOCK(space + 64, 0);
}

SCENARIO(resized_block_has_its_new_size)
{
    char *space = make_arena(ARENA_BYTES);

    carve_like_malloc(space, 32);
    VALGRIND_RESIZEINPLACE_BLOCK(space, 32, 80, 0);
}

SCENARIO(destroyed_pool_has_no_chunks)
{
    char *space = make_arena(ARENA_BYTES);

    VALGRIND_CREATE_MEMPOOL(&anchor, 0, 0);
    carve(&anchor, space, 24);
    REQUIRE(VALGRIND_MEMPOOL_EXISTS(&anchor));
    VALGRIND_DESTROY_MEMPOOL(&anchor);
    REQUIRE(!VALGRIND_MEMPOOL_EXISTS(&anchor));
}

SCENARIO(pool_is_trimmed_moved_and_changed)
{
    char *space = make_arena(ARENA_BYTES);

    VALGRIND_CREATE_MEMPOOL(&anchor, 0, 0);
    carve(&anchor, space, 24);
    carve(&anchor, space + 64, 64);
    carve(&anchor, space + 256, 16);
    VALGRIND_MEMPOOL_TRIM(&anchor, space, 96);
    VALGRIND_MOVE_MEMPOOL(&anchor, &other_anchor);
    VALGRIND_MEMPOOL_CHANGE(&other_anchor, space, space + 512, 8);
}

static OWN_FRAME char *fill_metapool(int flags)
{
    char *space = (char *)map_memory(ARENA_BYTES, MAP_PRIVATE);

    VALGRIND_CREATE_MEMPOOL_EXT(&anchor, 0, 0, flags);
    kept[0] = carve(&anchor, space, 1024);
    carve_like_malloc(space + 64, 16);
    carve_like_malloc(space + 128, 16);
    return space;
}

SCENARIO(metapool_holds_blocks)
{
    fill_metapool(VALGRIND_MEMPOOL_METAPOOL);
}

SCENARIO(metapool_frees_its_blocks)
{
    VALGRIND_MEMPOOL_FREE(&anchor, fill_metapool(VALGRIND_MEMPOOL_METAPOOL | VALGRIND_MEMPOOL_AUTO_FREE));
}

SCENARIO(plain_pool_holds_blocks)
{
    fill_metapool(0);
}

SCENARIO(pool_lies_in_a_described_block)
{
    char *space = (char *)map_memory(ARENA_BYTES, MAP_PRIVATE);

    kept[0] = carve_like_malloc(space, 1024);
    VALGRIND_CREATE_MEMPOOL(&anchor, 0, 0);
    carve(&anchor, space + 64, 24);
}

SCENARIO(chunks_share_words)
{
    char *space = make_arena(ARENA_BYTES);

    VALGRIND_CREATE_MEMPOOL(&anchor, 0, 0);
    for (size_t offset = 0; offset < 16; offset++)
        carve(&anchor, space + offset, 1);
    for (size_t size_bytes = 2, offset = 17; size_bytes <= 40; offset += size_bytes++)
        carve(&anchor, space + offset, size_bytes);
    kept[0] = space + 7;
    kept[1] = space + 20;
}

SCENARIO(pool_has_many_chunks)
{
    char *space = make_arena((size_t)MANY_CHUNKS * 32 + 64);

    VALGRIND_CREATE_MEMPOOL(&anchor, 0, 0);
    for (size_t i = 0; i < MANY_CHUNKS; i++)
        carve(&anchor, space + 32 * i, 16);
    for (size_t i = 3; i < MANY_CHUNKS; i++)
        VALGRIND_MEMPOOL_FREE(&anchor, space + 32 * i);
}

static OWN_FRAME void **make_holder(void)
{
    void **holder = allocate(32);

    holder[1] = allocate(24);
    kept[0] = holder;
    return holder;
}

SCENARIO(no_access_hides_a_pointer)
{
    VALGRIND_MAKE_MEM_NOACCESS(make_holder(), 32);
}

SCENARIO(undefined_hides_a_pointer)
{
    VALGRIND_MAKE_MEM_UNDEFINED(make_holder(), 32);
}

SCENARIO(undefined_word_is_written_again)
{
    void **holder = make_holder();

    free(holder[1]);
    VALGRIND_MAKE_MEM_UNDEFINED(holder, 32);
    holder[1] = allocate(200);
}

SCENARIO(defined_shows_a_pointer_again)
{
    void **holder = make_holder();

    VALGRIND_MAKE_MEM_NOACCESS(holder, 32);
    VALGRIND_MAKE_MEM_DEFINED(holder, 32);
}

SCENARIO(marks_go_with_their_block)
{
    void **holder = allocate(32);

    VALGRIND_MAKE_MEM_NOACCESS(holder, 32);
    free(holder);
    make_holder();
}

static ucontext_t scheduler, fiber;

/* The pointer is left far below the frames that are live when the fiber yields, where no wiping reaches. */
static OWN_FRAME void lose_in_deep_frame(void)
{
    void *volatile frame[FIBER_BYTES / 2 / sizeof(void *)];

    frame[0] = allocate(24);
    USE(frame);
}

static OWN_FRAME void run_fiber(void)
{
    void *volatile live = allocate(40);

    lose_in_deep_frame();
    wipe_traces();
    REQUIRE(swapcontext(&fiber, &scheduler) == 0);
    USE(live);
}

SCENARIO(fiber_has_dead_frames)
{
    char *stack = (char *)map_memory(FIBER_BYTES, MAP_PRIVATE);

    kept[0] = stack + PAGE_BYTES; /* As if to a mapping that was here before. */
    USE(VALGRIND_STACK_REGISTER(stack, stack + FIBER_BYTES));
    REQUIRE(getcontext(&fiber) == 0);
    fiber.uc_stack = (stack_t){ .ss_sp = stack, .ss_size = FIBER_BYTES };
    makecontext(&fiber, run_fiber, 0);
    REQUIRE(swapcontext(&scheduler, &fiber) == 0);
}
