#include "index/sample_table.h"

#include <errno.h>

enum {
    FIRST_LEVEL_BITS = 7,
    BITS_FOR_EACH_LEVEL = 2,
    PLACE_TAKEN = 1, /* In place of a start, while the details are written. */
};

struct place {
    struct sample_bucket *bucket; /* NULL for none. */
    size_t index;
};

static unsigned level_bits(unsigned level)
{
    return FIRST_LEVEL_BITS + BITS_FOR_EACH_LEVEL * level;
}

static size_t level_bytes(unsigned level)
{
    return sizeof(struct sample_bucket) << level_bits(level);
}

static struct sample_bucket *bucket_of(const struct sample_table *table, unsigned level, uintptr_t start)
{
    struct sample_bucket *buckets = level < SAMPLE_LEVELS ? table->levels[level] : NULL;

    return buckets != NULL ? buckets + (start * UINT64_C(0x9e3779b97f4a7c15) >> (64 - level_bits(level))) : NULL;
}

/* Of two threads that race to add a level, the loser gives its own back. */
static bool add_level(struct sample_table *table, unsigned level)
{
    struct sample_bucket *vacant = NULL, *buckets = platform_map_pages(level_bytes(level));

    if (buckets != NULL && !atomic_compare_exchange_strong(&table->levels[level], &vacant, buckets))
        platform_unmap_pages(buckets, level_bytes(level));
    return table->levels[level] != NULL;
}

int sample_table_add(struct sample_table *table, const struct block_record *block)
{
    for (unsigned level = 0; level < SAMPLE_LEVELS && (table->levels[level] != NULL || add_level(table, level));
         level++) {
        struct sample_bucket *bucket = bucket_of(table, level, block->start);

        for (size_t i = 0; i < SAMPLE_BUCKET_PLACES; i++) {
            uintptr_t vacant = 0;

            if (bucket->starts[i] != 0 || !atomic_compare_exchange_strong(&bucket->starts[i], &vacant, PLACE_TAKEN))
                continue;
            bucket->details[i] = (struct sample_details){ block->size, block->extent, block->site };
            /* Release pairs with the acquire in locate(): whoever sees the start also sees the details. */
            atomic_store_explicit(&bucket->starts[i], block->start, memory_order_release);
            return 0;
        }
    }
    return -ENOMEM;
}

static struct place locate(const struct sample_table *table, uintptr_t start)
{
    struct sample_bucket *bucket;

    for (unsigned level = 0; start > PLACE_TAKEN && (bucket = bucket_of(table, level, start)) != NULL; level++)
        for (size_t i = 0; i < SAMPLE_BUCKET_PLACES; i++)
            if (atomic_load_explicit(&bucket->starts[i], memory_order_acquire) == start)
                return (struct place){ bucket, i };
    return (struct place){ 0 };
}

static struct block_record record_of(uintptr_t start, const struct sample_details *details)
{
    return (struct block_record){ start, details->size, details->extent, (uint32_t)details->site, NULL };
}

bool sample_table_find(const struct sample_table *table, uintptr_t start, struct block_record *found)
{
    const struct place place = locate(table, start);

    if (place.bucket != NULL)
        *found = record_of(start, &place.bucket->details[place.index]);
    return place.bucket != NULL;
}

bool sample_table_remove(struct sample_table *table, uintptr_t start, struct block_record *removed)
{
    const struct place place = locate(table, start);

    if (place.bucket == NULL)
        return false;
    *removed = record_of(start, &place.bucket->details[place.index]);
    return atomic_compare_exchange_strong(&place.bucket->starts[place.index], &start, 0);
}

void sample_table_set_site(struct sample_table *table, uintptr_t start, uint32_t site)
{
    const struct place place = locate(table, start);

    if (place.bucket != NULL)
        place.bucket->details[place.index].site = site;
}

void sample_table_discard(struct sample_table *table)
{
    for (unsigned level = 0; level < SAMPLE_LEVELS && table->levels[level] != NULL; level++)
        platform_discard_pages(table->levels[level], level_bytes(level));
}

void sample_table_visit(const struct memory_view *memory, uintptr_t address,
                        void (*visit)(void *context, const struct block_record *block), void *context)
{
    for (unsigned level = 0; level < SAMPLE_LEVELS; level++) {
        const uintptr_t first = memory_word(memory, address + level * WORD_BYTES);
        struct address_range rest = { first, first != 0 ? first + level_bytes(level) : 0 }, part;
        struct sample_bucket bucket;

        for (; rest.start < rest.end && memory->first_readable(memory->context, rest, &part) != NULL;
             rest.start = part.end)
            for (uintptr_t place = align_up(part.start, sizeof bucket);
                 place + sizeof bucket <= part.end && memory_copy(memory, place, &bucket, sizeof bucket);
                 place += sizeof bucket)
                for (size_t i = 0; i < SAMPLE_BUCKET_PLACES; i++) {
                    const struct block_record block = record_of(bucket.starts[i], &bucket.details[i]);

                    if (block.start > PLACE_TAKEN)
                        visit(context, &block);
                }
    }
}
