#include "analyse/tally.h"

#include "analyse/blocks/block_walk.h"
#include "analyse/lost_order.h"

static const enum leak_kind kind_of_state[MARK_STATE_MASK + 1] = { [BLOCK_POSSIBLE] = LEAK_POSSIBLE,
                                                                   [BLOCK_REACHABLE] = LEAK_REACHABLE,
                                                                   [BLOCK_DEFINITE] = LEAK_DEFINITE,
                                                                   [BLOCK_INDIRECT] = LEAK_INDIRECT };

enum leak_kind tally_kind_of(uint8_t mark)
{
    return kind_of_state[mark_state(mark)];
}

static void count(struct handoff_count *total, uint64_t bytes, uint64_t blocks)
{
    total->bytes += bytes;
    total->blocks += blocks;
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

static bool join_blames(void *kept_item, const void *other_item)
{
    struct handoff_blame *kept = kept_item;
    const struct handoff_blame *other = other_item;

    if (kept->record != other->record || kept->allocated_site != other->allocated_site ||
        kept->freed_site != other->freed_site)
        return false;
    kept->flags |= other->flags;
    if (kept->holder_size != other->holder_size)
        kept->holder_size = 0;
    kept->offset = lower_of(kept->offset, other->offset);
    kept->blocks += other->blocks;
    return true;
}

/* A "blame" names a block that held a pointer to this lost one when it was freed, by where it was
 * allocated and freed. */
static void note_blame(struct findings *findings, struct list *blames, const struct block_record *block)
{
    struct blame found;

    if (!findings->blocks->find_blame(block->start, &found))
        return;

    const struct handoff_blame blame = { .record = findings_find_record(findings, block->site, LEAK_DEFINITE),
                                         .allocated_site = findings_site(findings, found.allocated_site),
                                         .freed_site = findings_site(findings, found.freed_site),
                                         .flags = found.has_earlier_holder ? BLAME_SEVERAL_HOLDERS : 0,
                                         .holder_size = found.holder_size,
                                         .offset = found.offset,
                                         .blocks = 1 };
    findings->is_out_of_memory |= list_join_or_append(blames, 0, &blame, join_blames) < 0;
}

static void send_blames(struct findings *findings, struct list *list)
{
    const struct handoff_blame *blames = list->items;

    list_sort_and_join(list, 0, blame_is_before, join_blames);
    list_sort(list, blame_is_weightier);
    for (size_t i = 0; i < list->count; i++)
        findings_add_detail(findings, HANDOFF_BLAME, &blames[i], sizeof blames[i], NULL, 0);
}

enum {
    OWN_HEURISTIC_COUNT = HEURISTIC_COUNT - MEMCHECK_HEURISTIC_COUNT
};

/* A record has room only for memcheck's heuristics. `parts` has the others, for each of the hand-off's sites. */
static void note_heuristic(struct findings *findings, struct handoff_count **parts, const struct handoff_record *record,
                           enum leak_heuristic heuristic, size_t size)
{
    if (*parts == NULL && !findings->is_out_of_memory)
        *parts = findings->allocate(NULL, 0, (size_t)findings->sites.limit * OWN_HEURISTIC_COUNT * sizeof **parts);
    findings->is_out_of_memory |= *parts == NULL;
    if (!findings->is_out_of_memory)
        count(&(*parts)[(size_t)record->site * OWN_HEURISTIC_COUNT + heuristic - MEMCHECK_HEURISTIC_COUNT], size, 1);
}

static void send_heuristics(struct findings *findings, const struct handoff_count *parts)
{
    for (uint32_t number = 0; parts != NULL && number < findings->records.count; number++) {
        const struct handoff_record *record = findings_record_at(findings, number);

        for (uint32_t i = 0; record->kind == LEAK_REACHABLE && i < OWN_HEURISTIC_COUNT; i++) {
            const struct handoff_heuristic part = { number, MEMCHECK_HEURISTIC_COUNT + i,
                                                    parts[(size_t)record->site * OWN_HEURISTIC_COUNT + i] };

            if (part.count.blocks > 0)
                findings_add_detail(findings, HANDOFF_HEURISTIC, &part, sizeof part, NULL, 0);
        }
    }
}

void tally_blocks(const struct analysis_rules *rules, struct findings *findings)
{
    const struct block_source *blocks = findings->blocks;
    const bool clears_marks = !rules->is_last, blames_frees = rules->options->blame && blocks->find_blame != NULL;
    struct list blames = LIST_OF(struct handoff_blame, findings->allocate);
    struct lost_order order = { .findings = findings };
    struct handoff_count *parts = NULL;
    struct handoff_record *record = NULL;
    uint32_t last_site = SITE_NONE;
    uint8_t last_mark = 0;
    struct block_walk walk;
    struct block_record block;

    for (block_walk_start(&walk, findings->image, blocks, false); block_walk_next(&walk, &block);) {
        const uint8_t mark = *block.mark;
        const unsigned heuristic = (mark & MARK_HEURISTIC_MASK) >> MARK_HEURISTIC_SHIFT;

        if (clears_marks)
            *block.mark = 0;
        if (block.site != last_site || mark != last_mark) {
            bool counts = !(mark & MARK_LEFT_OUT) && block_source_site(blocks, block.site)->epoch >= rules->first_epoch;

            record = counts ? findings_record(findings, block.site, tally_kind_of(mark)) : NULL;
            last_site = block.site;
            last_mark = mark;
        }
        if (record == NULL)
            continue;
        if (record->direct.blocks == 0)
            record->lowest_address = block.start;
        count(&record->direct, block.size, 1);
        if (heuristic > MEMCHECK_HEURISTIC_COUNT)
            note_heuristic(findings, &parts, record, heuristic - 1, block.size);
        else if (heuristic != 0)
            count(&record->by_heuristic[heuristic - 1], block.size, 1);
        if (mark_state(mark) == BLOCK_DEFINITE && blames_frees) {
            lost_order_note(&order, record, &block);
            note_blame(findings, &blames, &block);
        }
    }
    lost_order_send(&order, rules->options->num_callers);
    send_blames(findings, &blames);
    send_heuristics(findings, parts);
}

static bool share_is_before(const void *left_item, const void *right_item)
{
    const struct leader_share *left = left_item, *right = right_item;

    return left->leader_site != right->leader_site ? left->leader_site < right->leader_site
                                                   : left->owned_site < right->owned_site;
}

static bool join_shares(void *kept_item, const void *other_item)
{
    struct leader_share *kept = kept_item;
    const struct leader_share *other = other_item;

    if (kept->leader_site != other->leader_site || kept->owned_site != other->owned_site)
        return false;
    kept->bytes += other->bytes;
    kept->blocks += other->blocks;
    return true;
}

/* The list is a series of runs, one for each kind of cycle. Each run starts with a CYCLE_LEADER part. */
static void send_cycles(struct findings *findings, const struct list *list)
{
    const struct cycle_part *parts = list->items;
    struct list sent = LIST_OF(struct handoff_cycle_part, findings->allocate);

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
    list_sort_and_join(&leaders->shares, 0, share_is_before, join_shares);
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
