#include "report/formats/text/text_memory.h"

static void write_part(const struct text_printer *printer, enum text_style style, const char *label, uint64_t bytes,
                       const uint64_t *previous)
{
    if (previous == NULL || *previous == bytes)
        text_line(printer, style, "%-29s%9s", label, describe_size(bytes).text);
    else
        text_line(printer, style, "%-29s%9s (%c%s)", label, describe_size(bytes).text, bytes > *previous ? '+' : '-',
                  describe_size(bytes > *previous ? bytes - *previous : *previous - bytes).text);
}

void text_memory_write(const struct text_printer *printer, const struct report *report)
{
    static const char *const labels[MEMORY_PART_COUNT] = {
        [MEMORY_HEAP_IN_USE] = "   heap in use:",
        [MEMORY_ALLOCATOR_FREE] = "   free inside the allocator:",
        [MEMORY_ANONYMOUS_MAPPINGS] = "   anonymous mappings:",
        [MEMORY_STACKS] = "   stacks:",
        [MEMORY_FILES] = "   code, data and files:",
        [MEMORY_LEAKSCAN] = "   leakscan's own:",
    };
    const struct handoff_memory *memory = report->memory;

    if (memory == NULL)
        return;

    const bool shows_change = memory->has_previous && report_is_on_demand(report);
    const uint64_t previous = memory_resident_bytes(memory->previous_parts);

    write_part(printer, STYLE_HEADING, "RESIDENT MEMORY:", memory_resident_bytes(memory->parts),
               shows_change ? &previous : NULL);
    for (size_t part = 0; part < MEMORY_PART_COUNT; part++)
        write_part(printer, STYLE_PLAIN, labels[part], memory->parts[part],
                   shows_change ? &memory->previous_parts[part] : NULL);
    text_blank_line(printer);
}
