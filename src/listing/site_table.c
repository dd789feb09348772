#include "listing/site_table.h"

struct site_table site_table_start(list_allocator *allocate)
{
    return (struct site_table){ .allocate = allocate,
                                .sites.item_bytes = sizeof(struct site *),
                                .frames.item_bytes = sizeof(struct code_frame),
                                .modules.item_bytes = sizeof(struct code_module),
                                .shapes.item_bytes = sizeof(struct block_shape),
                                .drawn_blocks.item_bytes = sizeof(struct drawn_block),
                                .heaps.item_bytes = sizeof(struct address_range) };
}

/* The chunks come from the table's allocator, so that they go with the rest of the scan's memory. */
uint32_t site_table_append(struct site_table *table, struct stable_array *array, const void *item)
{
    const unsigned chunk = stable_array_chunk_of(array->count);

    if (chunk < STABLE_ARRAY_CHUNKS && array->chunks[chunk] == NULL)
        array->chunks[chunk] =
            table->allocate(NULL, 0, ((size_t)STABLE_ARRAY_FIRST_ITEMS << chunk) * array->item_bytes);
    if (chunk < STABLE_ARRAY_CHUNKS && array->chunks[chunk] != NULL)
        return (uint32_t)stable_array_append(array, item);
    table->is_out_of_memory = true;
    return 0;
}

struct site *site_table_add(struct site_table *table, const struct site *head)
{
    struct site *site = table->allocate(NULL, 0, sizeof *head + head->frame_count * sizeof *head->frames);

    table->is_out_of_memory |= site == NULL;
    if (site == NULL)
        return NULL;
    *site = *head;
    site->number = site_table_append(table, &table->sites, &site);
    return table->is_out_of_memory ? NULL : site;
}
