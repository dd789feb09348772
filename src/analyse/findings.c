#include "analyse/findings.h"

#include "common/handoff_chunk.h"

/* Naming the frames that hold roots can add some to the table. */
enum {
    SPARE_FRAMES = 1 << 16
};

static bool start_numbering(struct numbering *numbering, uint32_t limit, list_allocator *allocate)
{
    *numbering = (struct numbering){ allocate(NULL, 0, limit * sizeof(uint32_t)), limit, LIST_OF(uint32_t, allocate) };
    return numbering->sent_numbers != NULL;
}

static void note_result(struct findings *findings, int result)
{
    findings->is_out_of_memory |= result < 0;
}

struct findings *findings_create(const struct image *image, const struct block_source *blocks, list_allocator *allocate)
{
    struct findings *findings = allocate(NULL, 0, sizeof *findings);

    if (findings == NULL)
        return NULL;
    *findings = (struct findings){ .image = image,
                                   .blocks = blocks,
                                   .allocate = allocate,
                                   .records = LIST_OF(struct handoff_record, allocate),
                                   .modules = LIST_OF(struct code_module, allocate),
                                   .source_module_count = blocks->modules->count,
                                   .details = LIST_OF(char, allocate) };
    if (!start_numbering(&findings->sites, blocks->sites->count, allocate) ||
        !start_numbering(&findings->frames, blocks->frames->count + SPARE_FRAMES, allocate))
        return NULL;
    findings->record_numbers = allocate(NULL, 0, (size_t)findings->sites.limit * LEAK_KIND_COUNT * sizeof(uint32_t));
    for (uint32_t number = 0; number < findings->source_module_count; number++)
        note_result(findings, list_append(&findings->modules, block_source_module(blocks, number), 1));
    findings->own_module = findings_module(findings, blocks->entry_code);
    return findings->record_numbers != NULL && !findings->is_out_of_memory ? findings : NULL;
}

static uint32_t number_of(struct findings *findings, struct numbering *numbering, uint32_t original)
{
    if (original >= numbering->limit ||
        (numbering->sent_numbers[original] == 0 && list_append(&numbering->originals, &original, 1) < 0)) {
        findings->is_out_of_memory = true;
        return 0;
    }
    if (numbering->sent_numbers[original] == 0)
        numbering->sent_numbers[original] = (uint32_t)numbering->originals.count;
    return numbering->sent_numbers[original] - 1;
}

uint32_t findings_frame(struct findings *findings, uint32_t frame)
{
    const size_t count_before = findings->frames.originals.count;
    const uint32_t number = number_of(findings, &findings->frames, frame);

    if (findings->frames.originals.count > count_before && frame != FRAME_UNKNOWN_CODE &&
        block_source_frame(findings->blocks, frame)->module >= findings->source_module_count)
        findings_module(findings, block_source_frame(findings->blocks, frame)->return_address - 1);
    return number;
}

uint32_t findings_find_module(const struct findings *findings, uintptr_t address)
{
    const struct code_module *modules = findings->modules.items;

    for (size_t number = 0; number < findings->modules.count; number++)
        if (modules[number].is_loaded && range_contains(modules[number].span, address))
            return (uint32_t)number;
    return HANDOFF_NONE;
}

uint32_t findings_module_of_frame(const struct findings *findings, const struct code_frame *frame)
{
    return frame->module < findings->source_module_count ? frame->module
                                                         : findings_find_module(findings, frame->return_address - 1);
}

uint32_t findings_site(struct findings *findings, uint32_t site)
{
    const size_t count_before = findings->sites.originals.count;
    const uint32_t number = number_of(findings, &findings->sites, site & ~SITE_WATCHED);
    const struct site *stored = block_source_site(findings->blocks, site);

    for (size_t i = 0; findings->sites.originals.count > count_before && i < stored->frame_count; i++)
        findings_frame(findings, stored->frames[i]);
    return number;
}

uint32_t findings_module(struct findings *findings, uintptr_t address)
{
    const uint32_t number = findings_find_module(findings, address);
    const struct image *image = findings->image;
    struct code_module found;

    if (number != HANDOFF_NONE || image->find_module == NULL ||
        !image->find_module(image->memory.context, address, &found))
        return number;
    note_result(findings, list_append(&findings->modules, &found, 1));
    return (uint32_t)findings->modules.count - 1;
}

uint32_t findings_find_record(const struct findings *findings, uint32_t site, enum leak_kind kind)
{
    return findings->record_numbers[(size_t)(site & ~SITE_WATCHED) * LEAK_KIND_COUNT + kind] - 1;
}

struct handoff_record *findings_record(struct findings *findings, uint32_t site, enum leak_kind kind)
{
    uint32_t index = findings_find_record(findings, site, kind);

    if (index != HANDOFF_NONE)
        return findings_record_at(findings, index);

    const struct handoff_record record = { .site = findings_site(findings, site), .kind = kind };
    note_result(findings, list_append(&findings->records, &record, 1));
    if (findings->is_out_of_memory)
        return &findings->discarded;
    findings->record_numbers[(size_t)(site & ~SITE_WATCHED) * LEAK_KIND_COUNT + kind] =
        (uint32_t)findings->records.count;
    return findings_record_at(findings, findings->records.count - 1);
}

static void add_to_details(void *context, const void *bytes, size_t size_bytes)
{
    struct findings *findings = context;

    note_result(findings, list_append(&findings->details, bytes, size_bytes));
}

void findings_add_detail(struct findings *findings, enum handoff_tag tag, const void *head, size_t head_bytes,
                         const void *tail, size_t tail_bytes)
{
    handoff_chunk_put(add_to_details, findings, tag, head, head_bytes, tail, tail_bytes);
}
