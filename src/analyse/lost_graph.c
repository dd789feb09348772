#include "analyse/lost_graph.h"

#include <errno.h>

#include "analyse/blocks/block_walk.h"
#include "analyse/blocks/large_blocks.h"
#include "analyse/tally.h"
#include "scanner/pointer_reader.h"

static bool is_kept(uint8_t mark)
{
    return mark_state(mark) != BLOCK_DEFINITE && mark_state(mark) != BLOCK_INDIRECT;
}

static bool has_unknown_code(const struct block_source *blocks, const struct site *site)
{
    for (size_t i = 0; i < site->frame_count; i++) {
        const uint32_t module = block_source_frame(blocks, site->frames[i])->module;

        if (module == NO_MODULE || !block_source_module(blocks, module)->is_loaded)
            return true;
    }
    return false;
}

/* Each batch of the reader's becomes a chunk, so no chunk is long. */
static void send_pointers(struct pointer_reader *reader, struct findings *findings, uintptr_t holder)
{
    uint64_t starts[POINTER_BATCH_SIZE];

    while (pointer_reader_next(reader)) {
        size_t count = 0;

        for (const struct scan_block *target = reader->targets; target < reader->targets + reader->count; target++)
            if (target->mark != NULL && !is_kept(*target->mark) && target->start != holder &&
                (count == 0 || starts[count - 1] != target->start))
                starts[count++] = target->start;
        if (count > 0)
            findings_add_detail(findings, HANDOFF_LOST_LINKS, starts, count * sizeof *starts, NULL, 0);
    }
}

int lost_graph_send(const struct scan_heap *heap, struct findings *findings)
{
    struct pointer_reader *reader = heap->allocate(NULL, 0, sizeof *reader);
    struct block_walk walk;
    struct block_record found;

    if (reader == NULL)
        return -ENOMEM;
    pointer_reader_init(reader, heap, is_kept);
    for (block_walk_start(&walk, findings->image, findings->blocks, false); block_walk_next(&walk, &found);) {
        if (is_kept(*found.mark))
            continue;

        const struct site *site = block_source_site(findings->blocks, found.site);
        const struct scan_block block = scan_block_of(&found);
        const struct handoff_record *record = findings_record(findings, found.site, tally_kind_of(*found.mark));

        if (findings->is_out_of_memory || pointer_reader_add_block(reader, &block) < 0)
            return -ENOMEM;

        const struct handoff_lost_block sent = { .record = (uint32_t)(record - findings_record_at(findings, 0)),
                                                 .has_unknown_code = has_unknown_code(findings->blocks, site),
                                                 .address = block.start,
                                                 .size_bytes = block.size };
        findings_add_detail(findings, HANDOFF_LOST_BLOCK, &sent, sizeof sent, NULL, 0);
        send_pointers(reader, findings, block.start);
    }
    return findings->is_out_of_memory ? -ENOMEM : 0;
}
