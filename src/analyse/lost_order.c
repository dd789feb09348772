#include "analyse/lost_order.h"

#include <string.h>

#include "index/site_key.h"

void lost_order_note(struct lost_order *order, const struct handoff_record *record, const struct block_record *block)
{
    struct findings *findings = order->findings;
    const struct following *following = findings->blocks->following;

    if (order->ordinals == NULL && !findings->is_out_of_memory)
        order->ordinals = findings->allocate(NULL, 0, findings->sites.limit * sizeof *order->ordinals);
    findings->is_out_of_memory |= order->ordinals == NULL;
    if (findings->is_out_of_memory)
        return;

    uint64_t *lowest = &order->ordinals[record->site];
    const uint64_t ordinal = findings->blocks->find_ordinal(block) + 1;
    const unsigned slot = following != NULL ? following_find_slot(following, block->start) : FOLLOW_SLOTS;

    if (*lowest == 0 || ordinal < *lowest)
        *lowest = ordinal;
    if (slot != FOLLOW_SLOTS)
        order->slot_records[slot] = (uint32_t)(record - findings_record_at(findings, 0)) + 1;
}

static bool is_from_allocator(enum allocation_function function)
{
    return function != FUNCTION_POOL_ALLOC && function != FUNCTION_REQUEST && !allocates_mapping(function);
}

static void send_first_blocks(const struct lost_order *order, int num_callers)
{
    struct findings *findings = order->findings;
    const struct block_source *blocks = findings->blocks;

    for (uint32_t number = 0; order->ordinals != NULL && number < findings->records.count; number++) {
        const struct handoff_record *record = findings_record_at(findings, number);
        const struct site *site = block_source_site(blocks, findings_site_of(findings, record));

        if (record->kind != LEAK_DEFINITE || order->ordinals[record->site] == 0 || !is_from_allocator(site->function))
            continue;

        const struct handoff_first_lost first = {
            number, (uint32_t)num_callers, site_key_of(site, blocks->frames, blocks->modules, blocks->entry_code),
            order->ordinals[record->site] - 1
        };
        findings_add_detail(findings, HANDOFF_FIRST_LOST, &first, sizeof first, NULL, 0);
    }
}

static void send_targets(struct findings *findings, const struct following *following)
{
    struct handoff_target targets[MOST_FOLLOW_TARGETS];
    struct handoff_following outcome = following->outcome;

    for (size_t i = 0; i < following->target_count; i++)
        targets[i] = (struct handoff_target){ following->targets[i].site_key, following->targets[i].state, 0 };
    outcome.is_first_process = following->is_first_process;
    outcome.ending = following->desk.ending;
    findings_add_detail(findings, HANDOFF_FOLLOWING, &outcome, sizeof outcome, targets,
                        following->target_count * sizeof *targets);
}

/* Returns whether the story is of a lost block. Its slot may have gone to another since the account was written. */
static bool send_story(const struct lost_order *order, const char *payload)
{
    struct handoff_story story;

    memcpy(&story, payload, sizeof story);
    if (story.record >= FOLLOW_SLOTS || order->slot_records[story.record] == 0 ||
        order->findings->blocks->following->slots[story.record].block.start != story.address)
        return false;
    story.record = order->slot_records[story.record] - 1;
    findings_add_detail(order->findings, HANDOFF_STORY, &story, sizeof story, NULL, 0);
    return true;
}

static void send_end(struct findings *findings, const char *payload, size_t size_bytes)
{
    struct handoff_end end;

    memcpy(&end, payload, sizeof end);
    if (end.how == DROP_FREED) {
        end.allocated_site = findings_site(findings, end.allocated_site);
        end.freed_site = findings_site(findings, end.freed_site);
    }
    findings_add_detail(findings, HANDOFF_STORY_END, &end, sizeof end, payload + sizeof end, size_bytes - sizeof end);
}

/* The account's chunks pass as they are, but for the numbers that the follower could not know. */
static void send_account(const struct lost_order *order, const struct follow_desk *desk)
{
    const char *next = (const char *)desk->account, *const end = next + desk->account_bytes;
    bool is_wanted = true;

    for (struct handoff_chunk chunk; next < end; next += align_up(chunk.size_bytes, sizeof(uint64_t))) {
        memcpy(&chunk, next, sizeof chunk);
        next += sizeof chunk;
        if (chunk.tag == HANDOFF_STORY)
            is_wanted = send_story(order, next);
        else if (is_wanted && chunk.tag == HANDOFF_STORY_END)
            send_end(order->findings, next, chunk.size_bytes);
        else if (is_wanted)
            findings_add_detail(order->findings, chunk.tag, next, chunk.size_bytes, NULL, 0);
    }
}

void lost_order_send(const struct lost_order *order, int num_callers)
{
    const struct following *following = order->findings->blocks->following;

    send_first_blocks(order, num_callers);
    if (following == NULL)
        return;
    send_targets(order->findings, following);
    send_account(order, &following->desk);
}
