/* The whole scanner against a naive model of memcheck's rules, on random graphs. The model works on a matrix of
 * edges and reads no memory. */
#include "common/handoff.h"
#include "scanner/settled_map.h"
#include "toy_heap.h"

enum {
    GRAPH_COUNT = 3000,
    MOST_BLOCKS = 150,
    ROOT = MOST_BLOCKS, /* A row of the matrix. */
    NO_CHAIN = MOST_BLOCKS + 1,
};

/* Of several pointers from one block to another, the strongest counts. */
enum edge {
    EDGE_NONE,
    EDGE_INTERIOR,
    EDGE_HEURISTIC,
    EDGE_START,
};

static struct model {
    size_t count;
    unsigned char edges[MOST_BLOCKS + 1][MOST_BLOCKS];
    enum block_state states[MOST_BLOCKS + 1];
    size_t leaders[MOST_BLOCKS]; /* Of indirect blocks. */
    size_t lengths[MOST_BLOCKS + 1];
} model;

static bool has_length_prefix(const struct toy_block *block)
{
    return block->size > WORD_BYTES && block->words[0] == block->size - WORD_BYTES;
}

static void add_edge(size_t from, size_t to, enum edge edge)
{
    model.edges[from][to] = (unsigned char)higher_of(model.edges[from][to], edge);
}

/* Near targets make chains and small cycles, and far ones join them. */
static uintptr_t draw_pointer(size_t from)
{
    const size_t to =
        (random_below(2) ? from + model.count + random_below(5) - 2 : random_below(SIZE_MAX)) % model.count;
    const struct toy_block *target = &toy.blocks[to];
    const size_t offsets[] = { 0, 0, 0, WORD_BYTES, random_below(target->size + 1), target->size };
    const size_t offset = offsets[random_below(COUNT_OF(offsets))];

    if (offset == 0)
        add_edge(from, to, EDGE_START);
    else if (offset < target->size)
        add_edge(from, to, offset == WORD_BYTES && has_length_prefix(target) ? EDGE_HEURISTIC : EDGE_INTERIOR);
    return target->start + offset;
}

static void draw_graph(unsigned seed)
{
    random_seed(seed);
    toy_reset();
    toy.heap.heuristics = 1 << HEURISTIC_LENGTH64;
    model = (struct model){ .count = 1 + random_below(seed % 10 == 0 ? MOST_BLOCKS : 25) };

    const size_t density_percent = 5 + random_below(55), site_count = seed % 2 ? model.count : 1 + random_below(3);
    for (size_t i = 0; i < model.count; i++) {
        struct toy_block *block = toy_add_block(random_below(70));

        block->site = (uint32_t)(site_count == model.count ? i : random_below(site_count));
        if (block->size > WORD_BYTES && random_below(4) == 0)
            block->words[0] = block->size - WORD_BYTES;
    }
    for (size_t i = 0; i < model.count; i++)
        for (size_t word = has_length_prefix(&toy.blocks[i]); word < toy.blocks[i].size / WORD_BYTES; word++)
            if (random_below(100) < density_percent)
                toy.blocks[i].words[word] = draw_pointer(i);
    for (size_t i = random_below(2 + model.count / 4); i > 0; i--)
        toy_add_root(draw_pointer(ROOT));
    if (random_below(4) == 0) {
        const size_t anchored = random_below(model.count);

        toy.anchors[toy.anchor_count++] = toy.blocks[anchored].start + toy.blocks[anchored].size / 2;
        add_edge(ROOT, anchored, EDGE_START);
    }
}

/* Large blocks full of pointers past the start of a few others, among which a decisive one is easily dropped. */
static void draw_arenas(unsigned seed)
{
    random_seed(seed);
    toy_reset();
    toy.heap.heuristics = 1 << HEURISTIC_LENGTH64;
    model = (struct model){ .count = 2 + random_below(40) };
    for (size_t i = 0; i < model.count; i++) {
        toy_align_next_block(random_below(3) * WORD_BYTES, SETTLED_GRANULE_BYTES);

        struct toy_block *block = toy_add_block(64 + random_below(random_below(2) ? 1500 : 30000));
        block->words[0] = random_below(2) == 0 ? block->size - WORD_BYTES : 0;
    }
    for (size_t i = 0; i < model.count; i++) {
        const size_t word_count = toy.blocks[i].size / WORD_BYTES,
                     filling = random_below(4) == 0 ? i : random_below(model.count);
        const struct toy_block *target = &toy.blocks[filling];

        for (size_t word = 1; word < word_count; word++) {
            if (random_below(word_count) < 2 + seed % 3) {
                toy.blocks[i].words[word] = draw_pointer(i);
            } else {
                toy.blocks[i].words[word] =
                    target->start + 2 * WORD_BYTES + random_below(target->size - 2 * WORD_BYTES);
                add_edge(i, filling, EDGE_INTERIOR);
            }
        }
    }
    for (size_t i = random_below(4); i > 0; i--)
        toy_add_root(draw_pointer(ROOT));
}

static enum block_state state_given_by(size_t from, size_t to)
{
    return model.states[from] == BLOCK_REACHABLE && model.edges[from][to] >= EDGE_HEURISTIC ? BLOCK_REACHABLE
                                                                                            : BLOCK_POSSIBLE;
}

/* As memcheck does, this reads a block again when it rises from possible to reachable. */
static void model_mark(size_t from)
{
    for (size_t to = 0; to < model.count; to++) {
        if (model.edges[from][to] != EDGE_NONE && model.states[to] < state_given_by(from, to)) {
            model.states[to] = state_given_by(from, to);
            model_mark(to);
        }
    }
}

/* A leader takes every lost block that it leads to, except what belongs to an earlier leader that it does not reach. */
static void model_flood(size_t leader, size_t from, bool *is_seen)
{
    for (size_t to = 0; to < model.count; to++) {
        const enum block_state before = model.states[to];

        if (model.edges[from][to] == EDGE_NONE || to == leader || is_seen[to] || before == BLOCK_POSSIBLE ||
            before == BLOCK_REACHABLE)
            continue;
        is_seen[to] = true;
        for (size_t owned = 0; owned < model.count && before != BLOCK_INDIRECT; owned++)
            if (owned == to || (model.states[owned] == BLOCK_INDIRECT && model.leaders[owned] == to))
                model.leaders[owned] = leader;
        model.states[to] = BLOCK_INDIRECT;
        model_flood(leader, to, is_seen);
    }
}

static void model_measure_chains(size_t from)
{
    for (size_t to = 0; to < model.count; to++) {
        if (model.edges[from][to] != EDGE_NONE && model.states[to] == state_given_by(from, to) &&
            model.lengths[from] + 1 < model.lengths[to]) {
            model.lengths[to] = model.lengths[from] + 1;
            model_measure_chains(to);
        }
    }
}

static void solve_model(void)
{
    model.states[ROOT] = BLOCK_REACHABLE;
    model_mark(ROOT);
    for (size_t i = 0; i < model.count; i++) {
        model.lengths[i] = NO_CHAIN;
        if (model.states[i] == BLOCK_UNREACHED) {
            model.states[i] = BLOCK_DEFINITE;
            model_flood(i, i, (bool[MOST_BLOCKS]){ false });
        }
    }
    model_measure_chains(ROOT);
}

static bool model_leads_to(size_t from, size_t goal, bool *is_seen)
{
    for (size_t to = 0; to < model.count; to++) {
        if (model.edges[from][to] == EDGE_NONE || is_seen[to])
            continue;
        is_seen[to] = true;
        if (to == goal || model_leads_to(to, goal, is_seen))
            return true;
    }
    return false;
}

static unsigned model_label(size_t block)
{
    for (size_t from = 0; from <= ROOT; from++)
        if (model.states[from] == BLOCK_REACHABLE && model.edges[from][block] == EDGE_START)
            return 0;
    return model.states[block] == BLOCK_REACHABLE ? HEURISTIC_LENGTH64 + 1 : 0;
}

/* These return what differs, or NULL. */

static const char *compare_blocks(void)
{
    for (size_t i = 0; i < model.count; i++) {
        if (toy_state(&toy.blocks[i]) != model.states[i])
            return "a block's kind";
        if ((toy.blocks[i].mark & MARK_HEURISTIC_MASK) != model_label(i) << MARK_HEURISTIC_SHIFT)
            return "a block's heuristic";
        if (toy_chain_length(&toy.blocks[i]) != model.lengths[i] % NO_CHAIN)
            return "the length of a chain";
    }
    return NULL;
}

static const char *compare_shares(void)
{
    static struct chain_weight balance[MOST_BLOCKS][MOST_BLOCKS];
    const struct leader_share *shares = toy.findings.shares.items;

    for (size_t i = 0; i < toy.findings.shares.count; i++) {
        balance[shares[i].leader_site][shares[i].owned_site].bytes += shares[i].bytes;
        balance[shares[i].leader_site][shares[i].owned_site].blocks += shares[i].blocks;
    }
    for (size_t i = 0; i < model.count; i++) {
        if (model.states[i] == BLOCK_INDIRECT) {
            balance[toy.blocks[model.leaders[i]].site][toy.blocks[i].site].bytes -= toy.blocks[i].size;
            balance[toy.blocks[model.leaders[i]].site][toy.blocks[i].site].blocks--;
        }
    }
    for (size_t leader = 0; leader < MOST_BLOCKS; leader++)
        for (size_t owned = 0; owned < MOST_BLOCKS; owned++)
            if (balance[leader][owned].bytes != 0 || balance[leader][owned].blocks != 0)
                return "what a leader owns";
    return NULL;
}

static const char *compare_cycles(void)
{
    int balance[MOST_BLOCKS] = { 0 };

    for (size_t i = 0; i < toy.findings.cycle_sites.count; i++)
        balance[((const uint32_t *)toy.findings.cycle_sites.items)[i]]++;
    for (size_t i = 0; i < model.count; i++)
        if (model.states[i] == BLOCK_DEFINITE && model_leads_to(i, i, (bool[MOST_BLOCKS]){ false }))
            balance[toy.blocks[i].site]--;
    return memcmp(balance, (int[MOST_BLOCKS]){ 0 }, sizeof balance) != 0 ? "which leaders lie on cycles" : NULL;
}

static void assert_scan_agrees(unsigned seed)
{
    const char *(*const comparisons[])(void) = { compare_blocks, compare_shares, compare_cycles };

    for (size_t i = 0; i < COUNT_OF(comparisons); i++) {
        const char *difference = comparisons[i]();

        ck_assert_msg(difference == NULL, "with seed %u, scanner and model differ in %s", seed, difference);
    }
}

START_TEST(kinds_owners_cycles_and_chain_lengths_equal_the_model)
{
    size_t blocks_by_state[BLOCK_INDIRECT + 1] = { 0 }, cycle_count = 0;

    for (unsigned seed = 0; seed < GRAPH_COUNT; seed++) {
        draw_graph(seed);
        solve_model();
        ck_assert_int_eq(toy_find_chains(), 0);
        assert_scan_agrees(seed);
        cycle_count += toy.findings.cycle_sites.count;
        for (size_t i = 0; i < model.count; i++)
            blocks_by_state[model.states[i]]++;
    }
    /* Graphs that lacked a kind would prove nothing about it. */
    for (int state = BLOCK_POSSIBLE; state <= BLOCK_INDIRECT; state++)
        ck_assert_uint_gt(blocks_by_state[state], GRAPH_COUNT);
    ck_assert_uint_gt(cycle_count, GRAPH_COUNT / 10);
}
END_TEST

START_TEST(pointers_that_are_dropped_unseen_change_nothing)
{
    size_t lookups_by_nesting[2] = { 0 };

    for (unsigned seed = 0; seed < GRAPH_COUNT / 4; seed++) {
        draw_arenas(seed);
        solve_model();
        for (int may_nest = 0; may_nest < 2; may_nest++) {
            toy.heap.has_nested_blocks = may_nest;
            ck_assert_int_eq(toy_find_chains(), 0);
            assert_scan_agrees(seed);
            lookups_by_nesting[may_nest] += toy.lookup_count;
        }
    }
    ck_assert_uint_lt(lookups_by_nesting[false], lookups_by_nesting[true] / 4 * 3);
}
END_TEST

START_TEST(every_failed_allocation_is_reported)
{
    size_t failure_count = 0;

    for (unsigned seed = 0; seed < GRAPH_COUNT; seed += 10) {
        draw_graph(seed);
        solve_model();
        ck_assert_int_eq(toy_find_chains(), 0);

        const size_t needed = SIZE_MAX - toy.allocations_left;
        for (size_t allowed = 0; allowed < needed; allowed++, failure_count++) {
            toy.allocations_left = allowed;
            ck_assert_msg(toy_find_chains() == -ENOMEM, "with seed %u, failure %zu went unnoticed", seed, allowed);
        }
        toy.allocations_left = needed;
        ck_assert_int_eq(toy_find_chains(), 0);
        assert_scan_agrees(seed);
    }
    ck_assert_uint_gt(failure_count, GRAPH_COUNT / 10);
}
END_TEST

void add_scanner_model_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, toy_reset, NULL);
    tcase_add_test(tests, kinds_owners_cycles_and_chain_lengths_equal_the_model);
    tcase_add_test(tests, pointers_that_are_dropped_unseen_change_nothing);
    tcase_add_test(tests, every_failed_allocation_is_reported);
}
