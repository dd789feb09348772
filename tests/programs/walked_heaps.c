/* Heaps for a scan from outside. Each scenario notes its blocks, and stands still. */
#include <dlfcn.h>
#include <ucontext.h>

#include "block_notes.h"
#include "scenario.h"

enum {
    MOST_KEPT = 8192,
    MAPPED_BYTES = 300000,
    UNMAPPED_BYTES = 100000,
    HEAP_BYTES = 64 << 20,
    THREAD_COUNT = 3,
};

static void *volatile kept[MOST_KEPT];
static size_t kept_count;

/* Pages that nothing has written stay untouched. */
static OWN_FRAME void *cleared(void *block)
{
    REQUIRE(block != NULL);
    for (volatile uintptr_t *word = block, *end = word + malloc_usable_size(block) / sizeof *word; word < end; word++)
        if (*word != 0)
            *word = 0;
    return block;
}

static OWN_FRAME void hold(void *pointer)
{
    const size_t index = __atomic_fetch_add(&kept_count, 1, __ATOMIC_RELAXED);

    REQUIRE(index < MOST_KEPT);
    kept[index] = pointer;
}

static OWN_FRAME void **reachable(void *block)
{
    return noted("reachable", cleared(block));
}

static OWN_FRAME void **keep(void *block)
{
    hold(block);
    return reachable(block);
}

static OWN_FRAME void **lose(void *block)
{
    return noted("lost", cleared(block));
}

/* Leaves freed blocks in the thread's cache, the fast bins and the other bins, each pointing to a lost one. */
static OWN_FRAME void mix(void)
{
    static const size_t sizes[] = { 24, 40, 120, 640, 1032, 2000, 9000 };
    void **freed[COUNT_OF(sizes) * 20];
    void *lost = lose(malloc(56));

    for (size_t i = 0; i < COUNT_OF(freed); i++) {
        freed[i] = malloc(sizes[i % COUNT_OF(sizes)]);
        (i % 3 == 0 ? keep : lose)(malloc(sizes[i % 5]));
    }
    for (size_t i = 0; i < COUNT_OF(freed); i++) {
        *(void *volatile *)&freed[i][2] = lost;
        free(freed[i]);
    }
}

static void *mix_and_rest(void *unused)
{
    mix();
    rest();
    return unused;
}

static void *free_and_rest(void *unused)
{
    void *first = allocate(1000), *second = allocate(1000);

    free(first);
    free(second);
    rest();
    return unused;
}

static void *mix_and_end(void *unused)
{
    mix();
    return unused;
}

static OWN_FRAME void settle_threads(void *(*body)(void *))
{
    for (int i = 0; i < THREAD_COUNT; i++) {
        const int settled = __atomic_load_n(&settled_threads, __ATOMIC_SEQ_CST);

        start_thread(body, NULL);
        await_settled(settled + 1);
    }
}

#define STAND_STILL() (wipe_traces(), stand_still())

SCENARIO(no_malloc)
{
    STAND_STILL();
}

SCENARIO(caches)
{
    mix();
    keep(malloc(MAPPED_BYTES));
    lose(malloc(MAPPED_BYTES));
    settle_threads(mix_and_rest);
    join_thread(start_thread(mix_and_end, NULL));
    STAND_STILL();
}

/* With one arena, the only free chunks for the threads' caches are 16 bytes too large. */
SCENARIO(roomy_caches)
{
    void *freed[80];

    mallopt(M_ARENA_MAX, 1);
    for (size_t i = 0; i < COUNT_OF(freed); i++) {
        freed[i] = malloc(i % 2 == 0 ? 664 : 776);
        keep(malloc(24));
    }
    for (size_t i = 0; i < COUNT_OF(freed); i++)
        free(freed[i]);
    memset(freed, 0, sizeof freed);
    USE(freed);
    settle_threads(free_and_rest);
    STAND_STILL();
}

/* Blocks of a cache's size in TLS, and numbers in the program's data that read as offsets to them. */
SCENARIO(like_caches)
{
    static volatile long offsets[] = {
        -8, -16, -24, -32, -40, -48, -56, -64, -72, -80, -88, -96, -104, -112, -120, -128
    };
    static __thread void **volatile locals[4];

    for (size_t i = 0; i < COUNT_OF(locals); i++) {
        locals[i] = reachable(malloc(i % 2 == 0 ? 640 : 760));
        locals[i][20] = reachable(malloc(88));
    }
    USE(offsets);
    STAND_STILL();
}

/* Fills two heaps and starts a third and a fourth, which it gives back. */
static OWN_FRAME void fill_heaps(void)
{
    enum {
        PIECE_BYTES = HEAP_BYTES / 8
    };
    void *pieces[26];

    for (size_t i = 0; i < COUNT_OF(pieces); i++) {
        pieces[i] = malloc(PIECE_BYTES + 16 * i);
        if (i < 12)
            (i % 2 == 0 ? keep : lose)(malloc(UNMAPPED_BYTES));
    }
    for (size_t i = COUNT_OF(pieces); i-- > 0;)
        if (i == 1 || i == 9)
            hold(noted("reachable", pieces[i]));
        else
            free(pieces[i]);
}

static void *fill_heaps_and_rest(void *unused)
{
    mix();
    fill_heaps();
    rest();
    return unused;
}

SCENARIO(many_heaps)
{
    mallopt(M_MMAP_MAX, 0);
    settle_threads(fill_heaps_and_rest);
    STAND_STILL();
}

static __thread void *volatile held_in_tls[64];

/* These have the size of a thread's cache. */
SCENARIO(lookalikes_in_tls)
{
    for (size_t i = 0; i < COUNT_OF(held_in_tls); i++)
        held_in_tls[i] = noted("reachable", memset(malloc(640), 1, 640));
    STAND_STILL();
}

static void *allocate_and_rest(void *unused)
{
    keep(malloc(24));
    rest();
    return unused;
}

static void *only_rest(void *unused)
{
    rest();
    return unused;
}

/* The child has the caches of threads that it lacks, some full and some empty. With an argument, new threads take over
 * their stacks, and so wipe the only pointers to those caches. */
SCENARIO(forked)
{
    settle_threads(mix_and_rest);
    settle_threads(allocate_and_rest);

    const pid_t child = fork();

    if (child != 0) {
        require_exit_status(child, 0);
        return;
    }
    mix();
    if (scenario_arguments[0] != NULL) {
        settle_threads(only_rest);
        settle_threads(only_rest);
    }
    STAND_STILL();
}

/* The program's part of the break area is a root. */
static OWN_FRAME void take_break(intptr_t size_bytes)
{
    char *taken = sbrk(size_bytes);
    void *block = reachable(malloc(72));

    REQUIRE(taken != (char *)-1);
    memcpy(taken + -(uintptr_t)taken % sizeof block, &block, sizeof block);
}

static OWN_FRAME void grow_heap(int count)
{
    for (int i = 0; i < count; i++)
        (i % 2 == 0 ? keep : lose)(malloc(UNMAPPED_BYTES));
    mix();
}

static OWN_FRAME void share_break(void)
{
    take_break(1001);
    grow_heap(4);
    take_break(5 * PAGE_BYTES);
    grow_heap(4);
    take_break(100);
    grow_heap(4);
    take_break(64);
}

SCENARIO(foreign_break)
{
    share_break();
    STAND_STILL();
}

SCENARIO(blocked_break)
{
    if (scenario_arguments[0] != NULL)
        share_break();
    grow_heap(2);

    char *end = sbrk(0);

    REQUIRE(mmap(end + -(uintptr_t)end % PAGE_BYTES, PAGE_BYTES, PROT_READ,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0) != MAP_FAILED);
    end = NULL;
    USE(end);
    grow_heap(40);
    STAND_STILL();
}

static OWN_FRAME void make_mapped_chunks(void)
{
    const size_t alignments[] = { 16, 32, 64, 256, PAGE_BYTES, 1 << 16, 1 << 21 };

    mallopt(M_MMAP_THRESHOLD, UNMAPPED_BYTES);
    for (size_t i = 0; i < COUNT_OF(alignments); i++) {
        lose(memalign(alignments[i], MAPPED_BYTES));
        hold(noted("reachable", memalign(alignments[i], MAPPED_BYTES)));
        keep(realloc(memalign(alignments[i], MAPPED_BYTES), 3 * MAPPED_BYTES))[9999] = reachable(malloc(24));
        lose(realloc(memalign(alignments[i], MAPPED_BYTES), 100));
        /* The kernel merges this with the chunks on either side. */
        map_memory(PAGE_BYTES, MAP_PRIVATE)[i % 2 == 0 ? 0 : PAGE_BYTES / sizeof(void *) - 1] = reachable(malloc(40));
    }
}

SCENARIO(mapped_chunks)
{
    make_mapped_chunks();
    STAND_STILL();
}

static OWN_FRAME void protect_blocks(void)
{
    const size_t sizes[] = { 3 * PAGE_BYTES, 80 * PAGE_BYTES };

    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        void **sealed = keep(memalign(PAGE_BYTES, sizes[i])), **guarded = keep(memalign(PAGE_BYTES, sizes[i]));

        sealed[1] = reachable(malloc(24));
        guarded[PAGE_BYTES / sizeof(void *)] = reachable(malloc(24));
        REQUIRE(mprotect(sealed, sizes[i], PROT_READ) == 0 && mprotect(guarded, PAGE_BYTES, PROT_NONE) == 0);
        REQUIRE(mprotect(lose(memalign(PAGE_BYTES, sizes[i])), sizes[i], PROT_NONE) == 0);
    }
    mix();
}

static void *protect_and_rest(void *unused)
{
    protect_blocks();
    rest();
    return unused;
}

SCENARIO(protected_blocks)
{
    protect_blocks();
    settle_threads(protect_and_rest);
    STAND_STILL();
}

/* Blocks that follow their own length, and are held by the address after it. */
static OWN_FRAME void hold_by_length(size_t length, size_t stated_length)
{
    size_t *block = cleared(malloc(sizeof length + length));

    noted(length == stated_length ? "reachable" : "possible", block);
    *block = stated_length;
    hold(block + 1);
}

SCENARIO(lengths)
{
    for (size_t length = 1; length < 50; length++)
        hold_by_length(length, length);
    hold_by_length(MAPPED_BYTES, MAPPED_BYTES);
    hold_by_length(1000, 600);
    mallopt(M_MMAP_THRESHOLD, 0);
    malloc_trim(0);
    hold_by_length(5000, 5000);
    STAND_STILL();
}

static OWN_FRAME void lose_contents(void)
{
    strcpy((char *)lose(malloc(24)), "plain words");
    strcpy((char *)lose(malloc(40)), "gr\303\274\303\237e, \344\270\226\347\225\214");
    memset(lose(malloc(104)), 'x', 104);
    strcpy((char *)lose(malloc(56)), "\377\376 no text");
    strcpy((char *)lose(malloc(72)), "ab");
    lose(malloc(88))[0] = (void *)"points to a constant";
}

SCENARIO(contents)
{
    lose_contents();
    STAND_STILL();
}

static void coroutine(void)
{
    STAND_STILL();
}

static OWN_FRAME void enter_coroutine(char *stack, size_t size_bytes)
{
    static ucontext_t outer, inner;
    void *volatile held = reachable(malloc(200));

    wipe_traces();
    getcontext(&inner);
    inner.uc_stack = (stack_t){ .ss_sp = stack, .ss_size = size_bytes };
    inner.uc_link = &outer;
    makecontext(&inner, coroutine, 0);
    swapcontext(&outer, &inner);
    USE(held);
}

SCENARIO(coroutine_on_local_array)
{
    char stack[1 << 16] = { 0 };

    enter_coroutine(stack, sizeof stack);
    USE(stack);
}

#ifndef IS_STATIC
static void *(*local_of[40])(void);

static void *use_plugins(void *is_ending)
{
    for (size_t i = 0; i < COUNT_OF(local_of) && local_of[i] != NULL; i++)
        *(void **)local_of[i]() = is_ending != NULL ? NULL : reachable(malloc(24));
    if (is_ending == NULL)
        rest();
    return NULL;
}

/* The arguments are copies of walked_plugin.c, enough to make the TLS vectors grow. */
SCENARIO(plugins)
{
    for (size_t i = 0; i < COUNT_OF(local_of) && scenario_arguments[i] != NULL; i++) {
        void *plugin = dlopen(scenario_arguments[i], RTLD_NOW | (i % 2 == 0 ? RTLD_GLOBAL : RTLD_LOCAL));

        REQUIRE(plugin != NULL);
        local_of[i] = (void *(*)(void))dlsym(plugin, "address_of_local");
        *(void **)local_of[i]() = reachable(malloc(24));
        if (i == 1)
            settle_threads(use_plugins);
    }
    REQUIRE(dlopen("no such library", RTLD_NOW) == NULL);
    settle_threads(use_plugins);
    join_thread(start_thread(use_plugins, "ending"));
    STAND_STILL();
}
#endif

static void *churn(void *seed)
{
    static const size_t limits[] = { 100, 100, 1500, 20000, MAPPED_BYTES };
    void *volatile slots[64] = { NULL };
    unsigned state = (unsigned)(uintptr_t)seed;

    SETTLE();
    for (;;) {
        const size_t slot = rand_r(&state) % COUNT_OF(slots), limit = limits[rand_r(&state) % COUNT_OF(limits)];
        const size_t size_bytes = rand_r(&state) % limit + 1;

        if (slots[slot] == NULL || size_bytes % 2 == 0) {
            slots[slot] = realloc(slots[slot], size_bytes);
        } else {
            free(slots[slot]);
            slots[slot] = size_bytes % 3 == 0 ? malloc(size_bytes) : NULL;
        }
    }
    return NULL;
}

SCENARIO(busy)
{
    for (uintptr_t i = 0; i < THREAD_COUNT; i++)
        start_thread(churn, (void *)i);
    await_settled(THREAD_COUNT);
    STAND_STILL();
}

/* Returns the disguised header of a neighbour of a block that nothing points to. The previous one is free. */
static OWN_FRAME uintptr_t make_neighbours(bool wants_previous)
{
    char *previous = malloc(2000), *block = (char *)allocate(2000), *next = (char *)keep(malloc(2000));
    const uintptr_t header = disguise((wants_previous ? previous : next) - 2 * sizeof(size_t));

    USE(block);
    keep(malloc(2000));
    leak(5000);
    keep(malloc(2000));
    free(previous);
    return header;
}

static void *spin_with_header(void *disguised)
{
    while (*(volatile uintptr_t *)disguised == 0)
        usleep(500);

    void *header = reveal(*(volatile uintptr_t *)disguised);

    SETTLE();
    for (;;)
        USE(header);
    return NULL;
}

/* In a static program, any thread that runs may be inside free. This one has what such a thread would have. */
SCENARIO(holding_neighbour)
{
    static volatile uintptr_t disguised;

    start_thread(spin_with_header, (void *)&disguised);
    disguised = make_neighbours(strcmp(scenario_arguments[0], "previous") == 0);
    await_settled(1);
    STAND_STILL();
}

static OWN_FRAME void overwrite(void *block, ptrdiff_t index, uintptr_t value)
{
    ((volatile uintptr_t *)block)[index] = value;
}

/* With a second argument, the damage is in a run that has others on both sides. */
SCENARIO(overflowed_size)
{
    if (scenario_arguments[1] != NULL) {
        keep(malloc(UNMAPPED_BYTES));
        take_break(64);
        keep(malloc(UNMAPPED_BYTES));
        for (int i = 0; i < 40; i++)
            keep(malloc(2000));
    }

    void **first = keep(malloc(2000)), **second = keep(malloc(2000));

    first[0] = reachable(malloc(3000));
    second[0] = reachable(malloc(3000));
    for (int i = 0; i < 4 && scenario_arguments[1] != NULL; i++) {
        take_break(64);
        keep(malloc(UNMAPPED_BYTES));
    }
    overwrite(second, -1, strtoull(scenario_arguments[0], NULL, 0));
    STAND_STILL();
}

SCENARIO(underflowed_mapped_chunk)
{
    overwrite(keep(malloc(MAPPED_BYTES)), -1, 0);
    STAND_STILL();
}

/* Wiping the key lets a block be freed twice. */
SCENARIO(looped_cache)
{
    void *volatile first = malloc(24), *volatile second = malloc(24);

    free(first);
    free(second);
    overwrite(first, 1, 0);
    free(first);
    STAND_STILL();
}

/* A heap starts with the address of its arena. That has one pointer into the data of libc: the link to the next. */
static void *break_arena_link(void *unused)
{
    uintptr_t *heap = (uintptr_t *)((uintptr_t)keep(malloc(24)) & -(uintptr_t)HEAP_BYTES), *word = (uintptr_t *)*heap;
    const char *how = scenario_arguments[0];

    while (*word - (uintptr_t)stdin + (1 << 16) > 2 << 16)
        word++;
    *word = strcmp(how, "loop") == 0 ? *heap : strtoull(how, NULL, 0);
    rest();
    return unused;
}

SCENARIO(bad_arena_link)
{
    start_thread(break_arena_link, NULL);
    await_settled(1);
    STAND_STILL();
}
