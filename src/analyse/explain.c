#include "analyse/explain.h"

#include "analyse/root_names.h"
#include "scanner/chain_fold.h"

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

/* What is known of the links while their chains are folded. */
struct folding {
    /* For each link: 0 if no record's chain passes it. Otherwise 1, and later the number of its node plus 1. */
    uint32_t *node_numbers;
    size_t node_count;
    struct fold_node *nodes; /* Each is the chain of holders that leads to a link. */
    uint32_t *link_numbers;  /* For each record: the number of its nearest link plus 1. */
};

static void choose_links(const struct findings *findings, const struct chains *chains, struct folding *folding)
{
    for (size_t i = 0; i < chains->links.count; i++) {
        const struct chain_link *link = link_at(chains, i);
        const uint32_t record =
            findings_find_record(findings, link->site, link->state == BLOCK_POSSIBLE ? LEAK_POSSIBLE : LEAK_REACHABLE);

        if (record == HANDOFF_NONE || folding->link_numbers[record] != 0)
            continue;
        folding->link_numbers[record] = (uint32_t)i + 1;
        for (size_t at = i; link->previous != NO_LINK && folding->node_numbers[at] == 0; link = link_at(chains, at)) {
            folding->node_numbers[at] = 1;
            folding->node_count++;
            at = link->previous;
        }
    }
}

static const struct fold_node *node_of(const struct folding *folding, size_t link)
{
    return folding->node_numbers[link] != 0 ? &folding->nodes[folding->node_numbers[link] - 1] : NULL;
}

/* A link comes after its holder's, so one pass does it, however many records hang from one long list. */
static void fold_chains(const struct chains *chains, struct folding *folding)
{
    uint32_t count = 0;

    for (size_t i = 0; i < chains->links.count; i++) {
        if (folding->node_numbers[i] == 0)
            continue;

        const struct chain_link *link = link_at(chains, i), *holder = link_at(chains, link->previous);
        const struct handoff_why_step step = { .site = holder->site,
                                               .offset = link->place - holder->block,
                                               .count = 1 };

        chain_fold_extend(&folding->nodes[count], node_of(folding, link->previous), step);
        folding->node_numbers[i] = ++count;
    }
}

static void add_chain(struct findings *findings, struct handoff_why why, const struct fold_node *chain)
{
    struct folded_step folded[MOST_FOLDED_STEPS];
    struct handoff_why_step steps[MOST_FOLDED_STEPS];
    const size_t count = chain_fold_list(chain, folded);

    for (size_t i = 0; i < count; i++) {
        steps[i] = folded[i].step;
        steps[i].site = findings_site(findings, steps[i].site);
    }
    findings_add_detail(findings, HANDOFF_WHY, &why, sizeof why, steps, count * sizeof *steps);
    for (size_t i = 0; i < count; i++) {
        struct handoff_why_fold *fold = &folded[i].fold;

        fold->record = why.record;
        fold->step = (uint32_t)i;
        if (fold->omitted_blocks > 0 || fold->run_length > 0)
            findings_add_detail(findings, HANDOFF_WHY_FOLD, fold, sizeof *fold, NULL, 0);
    }
}

static void *allocate_array(struct findings *findings, size_t count, size_t item_bytes)
{
    void *items = findings->allocate(NULL, 0, (count + 1) * item_bytes);

    findings->is_out_of_memory |= items == NULL;
    return items;
}

static void add_chains(struct root_namer *namer, const struct chains *chains)
{
    struct findings *findings = namer->findings;
    struct folding folding = { .node_numbers = allocate_array(findings, chains->links.count, sizeof(uint32_t)),
                               .link_numbers = allocate_array(findings, findings->records.count, sizeof(uint32_t)) };

    if (folding.node_numbers == NULL || folding.link_numbers == NULL)
        return;
    choose_links(findings, chains, &folding);
    folding.nodes = allocate_array(findings, folding.node_count, sizeof *folding.nodes);
    if (folding.nodes == NULL)
        return;
    fold_chains(chains, &folding);
    for (uint32_t record = 0; record < findings->records.count; record++) {
        const uint32_t number = folding.link_numbers[record];

        if (number != 0)
            add_chain(
                findings,
                (struct handoff_why){ .record = record,
                                      .root = root_name(namer, link_at(chains, link_at(chains, number - 1)->first)) },
                node_of(&folding, number - 1));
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
