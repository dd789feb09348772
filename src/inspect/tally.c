/* tally: adds the marked blocks up by call site and kind.
 * Context: threads stopped, or a snapshot. */
#include "inspect/tally.h"

#include "inspect/block_walk.h"
#include "inspect/scan_memory.h"
#include "track/blame_log.h"
#include "track/site_store.h"

static const enum leak_kind kind_of_state[MARK_STATE_MASK + 1] = { [BLOCK_POSSIBLE] = LEAK_POSSIBLE,
                                                                   [BLOCK_REACHABLE] = LEAK_REACHABLE,
                                                                   [BLOCK_DEFINITE] = LEAK_DEFINITE,
                                                                   [BLOCK_INDIRECT] = LEAK_INDIRECT };

static void count(struct handoff_count *total, uint64_t bytes, uint64_t blocks)
{
    total->bytes += bytes;
    total->blocks += blocks;
}

static bool is_same_blame(const struct handoff_blame *left, const struct handoff_blame *right)
{
    return left->record == right->record && left->allocated_site == right->allocated_site &&
           left->freed_site == right->freed_site;
}

static bool blame_is_before(const void *left_item, const void *right_item)
{
    const struct handoff_blame *left = left_item, *right = right_item;

    if (left->record != right->record)
        return left->record < right->record;
    return left->freed_site != right->freed_site ? left->freed_site < right->freed_site
                                                 : left->allocated_site < right->allocated_site;
}

static bool blame_is_weightier(const void *left, const void *right)
{
    return ((const struct handoff_blame *)left)->blocks > ((const struct handoff_blame *)right)->blocks;
}

static void join_blames(struct handoff_blame *kept, const struct handoff_blame *other)
{
    kept->flags |= other->flags;
    kept->offset = lower_of(kept->offset, other->offset);
    kept->blocks += other->blocks;
}

static void note_blame(struct findings *findings, struct list *blames, const struct block_record *block)
{
    struct handoff_blame *noted = blames->items;
    struct blame found;

    if (!blame_log_find(block->start, &found))
        return;

    const struct handoff_blame blame = { .record = findings_find_record(findings, block->site, LEAK_DEFINITE),
                                         .allocated_site = findings_site(findings, found.allocated_site),
                                         .freed_site = findings_site(findings, found.freed_site),
                                         .flags = found.has_earlier_holder ? BLAME_SEVERAL_HOLDERS : 0,
                                         .offset = found.offset,
                                         .blocks = 1 };
    if (blames->count > 0 && is_same_blame(&noted[blames->count - 1], &blame))
        join_blames(&noted[blames->count - 1], &blame);
    else
        findings->is_out_of_memory |= list_append(blames, &blame, 1) < 0;
}

static void send_blames(struct findings *findings, struct list *list)
{
    struct handoff_blame *blames = list->items;
    size_t kept = 0;

    list_sort(list, blame_is_before);
    for (size_t i = 0; i < list->count; i++) {
        if (kept > 0 && is_same_blame(&blames[kept - 1], &blames[i]))
            join_blames(&blames[kept - 1], &blames[i]);
        else
            blames[kept++] = blames[i];
    }
    list->count = kept;
    list_sort(list, blame_is_weightier);
    for (size_t i = 0; i < list->count; i++)
        findings_add_detail(findings, HANDOFF_BLAME, &blames[i], sizeof blames[i], NULL, 0);
}

void tally_blocks(const struct scan *scan, struct findings *findings)
{
    const bool clears_marks = !scan_is_last(scan);
    struct list blames = SCAN_LIST(struct handoff_blame);
    struct handoff_record *record = NULL;
    uint32_t last_site = SITE_NONE;
    uint8_t last_mark = 0;
    struct block_walk walk;
    struct block_record block;

    for (block_walk_start(&walk, &scan->map, false); block_walk_next(&walk, &block);) {
        const uint8_t mark = *block.mark;
        const unsigned heuristic = (mark & MARK_HEURISTIC_MASK) >> MARK_HEURISTIC_SHIFT;

        if (clears_marks)
            *block.mark = 0;
        if (block.site != last_site || mark != last_mark) {
            bool counts = !(mark & MARK_LEFT_OUT) && site_store_get(block.site)->epoch >= scan->request.first_epoch;

            record = counts ? findings_record(findings, block.site, kind_of_state[mark_state(mark)]) : NULL;
            last_site = block.site;
            last_mark = mark;
        }
        if (record == NULL)
            continue;
        if (record->direct.blocks == 0)
            record->lowest_address = block.start;
        count(&record->direct, block.size, 1);
        if (heuristic != 0)
            count(&record->by_heuristic[heuristic - 1], block.size, 1);
        if (mark_state(mark) == BLOCK_DEFINITE && scan->options->blame)
            note_blame(findings, &blames, &block);
    }
    send_blames(findings, &blames);
}

static bool is_same_pair(const struct leader_share *left, const struct leader_share *right)
{
    return left->leader_site == right->leader_site && left->owned_site == right->owned_site;
}

static bool share_is_before(const void *left_item, const void *right_item)
{
    const struct leader_share *left = left_item, *right = right_item;

    return left->leader_site != right->leader_site ? left->leader_site < right->leader_site
                                                   : left->owned_site < right->owned_site;
}

/* Leaders mostly own the same few sites over and over, so looking a little way back leaves few shares to sort. */
static void join_shares(struct list *list, size_t reach)
{
    struct leader_share *shares = list->items;
    size_t kept = 0;

    for (size_t i = 0; i < list->count; i++) {
        size_t match = kept;

        for (size_t back = 1; back <= reach && back <= kept && match == kept; back++)
            if (is_same_pair(&shares[kept - back], &shares[i]))
                match = kept - back;
        if (match == kept) {
            shares[kept++] = shares[i];
        } else {
            shares[match].bytes += shares[i].bytes;
            shares[match].blocks += shares[i].blocks;
        }
    }
    list->count = kept;
}

/* The parts of one kind of cycle start with its leaders. */
static void send_cycles(struct findings *findings, const struct list *list)
{
    const struct cycle_part *parts = list->items;
    struct list sent = SCAN_LIST(struct handoff_cycle_part);

    for (size_t first = 0, next; first < list->count; first = next) {
        const struct handoff_cycle cycle = { .record = findings_find_record(findings, parts[first].site, LEAK_DEFINITE),
                                             .leaders = { parts[first].bytes, parts[first].blocks } };

        sent.count = 0;
        for (next = first + 1; next < list->count && parts[next].role != CYCLE_LEADER; next++) {
            const struct handoff_cycle_part part = { findings_find_record(findings, parts[next].site, LEAK_INDIRECT),
                                                     parts[next].role == CYCLE_MEMBER,
                                                     { parts[next].bytes, parts[next].blocks } };

            if (part.record != HANDOFF_NONE)
                findings->is_out_of_memory |= list_append(&sent, &part, 1) < 0;
        }
        if (cycle.record != HANDOFF_NONE)
            findings_add_detail(findings, HANDOFF_CYCLE, &cycle, sizeof cycle, sent.items,
                                sent.count * sent.item_bytes);
    }
}

void tally_leaders(struct findings *findings, struct leader_findings *leaders)
{
    enum {
        RECENT_SHARES = 16
    };

    join_shares(&leaders->shares, RECENT_SHARES);
    list_sort(&leaders->shares, share_is_before);
    join_shares(&leaders->shares, 1);
    for (size_t i = 0; i < leaders->shares.count; i++) {
        const struct leader_share *share = (const struct leader_share *)leaders->shares.items + i;
        const struct handoff_ownership ownership = { findings_find_record(findings, share->leader_site, LEAK_DEFINITE),
                                                     findings_find_record(findings, share->owned_site, LEAK_INDIRECT),
                                                     { share->bytes, share->blocks } };

        if (ownership.leader_record == HANDOFF_NONE || ownership.owned_record == HANDOFF_NONE)
            continue;
        findings_record_at(findings, ownership.leader_record)->indirect_bytes += share->bytes;
        findings_add_detail(findings, HANDOFF_OWNERSHIP, &ownership, sizeof ownership, NULL, 0);
    }
    for (size_t i = 0; i < leaders->cycle_sites.count; i++) {
        uint32_t record =
            findings_find_record(findings, ((const uint32_t *)leaders->cycle_sites.items)[i], LEAK_DEFINITE);

        if (record != HANDOFF_NONE)
            findings_record_at(findings, record)->flags |= RECORD_CYCLE;
    }
    send_cycles(findings, &leaders->cycle_parts);
}
