#include "analyse/explain.h"

#include "analyse/root_names.h"

enum {
    MOST_RETAINERS = 20,
    /* A hash table's buckets count as one retainer: pointers this close are grouped if their blocks share a site. */
    LARGEST_GAP_IN_TABLE_BYTES = 512,
};

struct retainer {
    uint32_t link;
    struct chain_weight weight;
};

static const struct chain_link *link_at(const struct chains *chains, size_t index)
{
    return (const struct chain_link *)chains->links.items + index;
}

/* Gathers the steps from the block back to the root, and then turns them round. Blocks in a row from one site, as in a
 * linked list, make one step with a count. */
static void collect_steps(struct findings *findings, const struct chains *chains, const struct chain_link *link,
                          struct list *list)
{
    struct handoff_why_step step = { 0 };

    list->count = 0;
    for (; link->previous != NO_LINK; link = link_at(chains, link->previous)) {
        const struct chain_link *holder = link_at(chains, link->previous);

        step.site = findings_site(findings, holder->site);
        if (list->count > 0 && ((struct handoff_why_step *)list->items)[list->count - 1].site == step.site) {
            ((struct handoff_why_step *)list->items)[list->count - 1].count++;
            continue;
        }
        step.offset = link->place - holder->block;
        step.count = 1;
        findings->is_out_of_memory |= list_append(list, &step, 1) < 0;
    }

    struct handoff_why_step *steps = list->items;
    for (size_t i = 0; i < list->count / 2; i++) {
        step = steps[i];
        steps[i] = steps[list->count - 1 - i];
        steps[list->count - 1 - i] = step;
    }
}

static void add_chains(struct root_namer *namer, const struct chains *chains)
{
    struct findings *findings = namer->findings;
    bool *is_explained = findings->allocate(NULL, 0, findings->records.count + 1);
    struct list steps = LIST_OF(struct handoff_why_step, findings->allocate);

    findings->is_out_of_memory |= is_explained == NULL;
    for (size_t i = 0; i < chains->links.count && !findings->is_out_of_memory; i++) {
        const struct chain_link *link = link_at(chains, i);
        uint32_t record =
            findings_find_record(findings, link->site, link->state == BLOCK_POSSIBLE ? LEAK_POSSIBLE : LEAK_REACHABLE);

        if (record == HANDOFF_NONE || is_explained[record])
            continue;
        is_explained[record] = true;
        collect_steps(findings, chains, link, &steps);

        const struct handoff_why why = { .record = record, .root = root_name(namer, link_at(chains, link->first)) };
        findings_add_detail(findings, HANDOFF_WHY, &why, sizeof why, steps.items, steps.count * steps.item_bytes);
    }
}

/* Keeps `largest` in falling order. */
static void rank(struct retainer largest[MOST_RETAINERS], struct retainer retainer)
{
    for (size_t i = 0; i < MOST_RETAINERS && retainer.weight.bytes > largest[MOST_RETAINERS - 1].weight.bytes; i++) {
        if (retainer.weight.bytes > largest[i].weight.bytes) {
            const struct retainer displaced = largest[i];

            largest[i] = retainer;
            retainer = displaced;
        }
    }
}

static bool continues_table(const struct chain_link *previous, const struct chain_link *link)
{
    return link->site == previous->site && link->place - previous->place - 1 < LARGEST_GAP_IN_TABLE_BYTES;
}

static void add_retainers(struct root_namer *namer, const struct chains *chains)
{
    const struct chain_weight *weights = chains->weights.items;
    struct retainer largest[MOST_RETAINERS] = { 0 }, current = { 0 };

    for (size_t i = 0; i < chains->weights.count; i++) {
        if (i > 0 && !continues_table(link_at(chains, i - 1), link_at(chains, i))) {
            rank(largest, current);
            current = (struct retainer){ .link = (uint32_t)i };
        }
        current.weight.bytes += weights[i].bytes;
        current.weight.blocks += weights[i].blocks;
    }
    rank(largest, current);
    for (size_t i = 0; i < MOST_RETAINERS && largest[i].weight.bytes > 0; i++) {
        const struct handoff_retainer retainer = { root_name(namer, link_at(chains, largest[i].link)),
                                                   { largest[i].weight.bytes, largest[i].weight.blocks } };

        findings_add_detail(namer->findings, HANDOFF_RETAINER, &retainer, sizeof retainer, NULL, 0);
    }
}

void explain_chains(const struct chains *chains, struct findings *findings)
{
    struct root_namer namer = { .findings = findings };

    if (chains->links.count == 0)
        return;
    add_chains(&namer, chains);
    add_retainers(&namer, chains);
}

void explain_contents(size_t most_bytes, struct findings *findings)
{
    const struct memory_view *memory = &findings->image->memory;

    for (size_t i = 0; most_bytes > 0 && i < findings->records.count; i++) {
        const uintptr_t start = findings_record_at(findings, i)->lowest_address;
        struct block_record block;

        if (!block_source_find(findings->blocks, start, &block))
            continue;

        const uintptr_t wanted_end = start + lower_of(block.size, most_bytes);
        uintptr_t end = start;
        while (end < wanted_end && memory_can_read(memory, align_down(end, WORD_BYTES)))
            end = lower_of(align_down(end, memory->page_bytes) + memory->page_bytes, wanted_end);

        const struct handoff_contents contents = { .record = (uint32_t)i, .address = start, .block_size = block.size };
        const void *bytes = memory_bytes(memory, start, end - start);
        findings_add_detail(findings, HANDOFF_CONTENTS, &contents, sizeof contents, bytes,
                            bytes != NULL ? end - start : 0);
    }
}
