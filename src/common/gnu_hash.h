/* gnu_hash: the table by which a name is found among an object's dynamic symbols (DT_GNU_HASH).
 * Context: any. */
#ifndef LEAKSCAN_COMMON_GNU_HASH_H
#define LEAKSCAN_COMMON_GNU_HASH_H

#include <stdint.h>

enum {
    GNU_HASH_SEED = 5381,
    GNU_HASH_FACTOR = 33
};

/* It is followed by the 64-bit words of a filter, and then by 32-bit ones: the buckets, and the chains. */
struct gnu_hash_table {
    uint32_t bucket_count;
    uint32_t first_symbol;
    uint32_t filter_words;
    uint32_t filter_shift;
};

static inline uint32_t gnu_hash_of(const char *name)
{
    uint32_t hash = GNU_HASH_SEED;

    for (; *name != '\0'; name++)
        hash = hash * GNU_HASH_FACTOR + (unsigned char)*name;
    return hash;
}

#endif
