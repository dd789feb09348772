/* path_cache: a thread's remembered paths. A path is the stack words that decided an earlier walk, with their values.
 * If they all still hold, the walk would give the same site again. This is exact, not a guess.
 * Context: inside malloc. Only its own thread uses a cache, and never from a nested call. */
#ifndef LEAKSCAN_TRACK_PATH_CACHE_H
#define LEAKSCAN_TRACK_PATH_CACHE_H

#include "track/site_store.h"

enum {
    PATH_WAYS = 4,
    /* A check is a value above the place where it must be, which counts in words from the caller's record. */
    CHECK_PLACE_BITS = 64 - ADDRESS_BITS,
    CHECKS_AT_ONCE = 4,
    MOST_CHECKS = 3 * MOST_FRAMES + 2 * CHECKS_AT_ONCE,
    WAY_TAG_SHIFT = 20,
};

struct path {
    uintptr_t key;
    uint32_t site;
    uint32_t check_count; /* A multiple of CHECKS_AT_ONCE. */
    uint64_t checks[];
};

struct path_set {
    /* Most recently used first. Each is 0, or a tag above a path's distance in words from the cache's start. */
    uint32_t ways[PATH_WAYS];
};

/* What one walk produces. */
struct walk_notes {
    union site_buffer stack;
    size_t check_count;
    uint64_t checks[MOST_CHECKS];
};

struct path_cache {
    uint32_t generation; /* The tracker's, when the paths were valid. */
    uint32_t set_mask;
    struct path_set *sets;
    struct address_range stack; /* The thread's own. All of it above the stack pointer can be read. */
    size_t size_bytes;
    size_t path_words;
    size_t next_path; /* In words from the start of the cache. */
    size_t evictions;
    struct walk_notes notes;
};

/* Returns NULL if memory runs out. */
struct path_cache *path_cache_create(void);
void path_cache_destroy(struct path_cache *cache);
void path_cache_clear(struct path_cache *cache);
/* Keeps the checks in cache->notes. */
void path_cache_remember(struct path_cache *cache, const struct caller *caller, unsigned function, uint32_t site);
/* Returns a larger, empty cache if this one keeps losing paths, and otherwise NULL. */
struct path_cache *path_cache_successor(struct path_cache *cache);

ALWAYS_INLINE uintptr_t path_key(const struct caller *caller, unsigned function)
{
    return (uintptr_t)caller | (uintptr_t)function << ADDRESS_BITS;
}

ALWAYS_INLINE uint64_t path_hash(const struct caller *caller)
{
    return ((uintptr_t)caller << 16 ^ caller->return_address) * UINT64_C(0x9e3779b97f4a7c15) >> 32;
}

ALWAYS_INLINE uint64_t path_check_difference(const struct caller *caller, uint64_t check)
{
    return ((const uintptr_t *)caller)[check % (1 << CHECK_PLACE_BITS)] ^ check >> CHECK_PLACE_BITS;
}

/* A path with the same key was walked from this very address, within the thread's stack or within one page, so all
 * of its words can be read. */
ALWAYS_INLINE bool path_holds(const struct path *path, const struct caller *caller, unsigned function)
{
    const uint64_t *check = path->checks, *end = check + path->check_count;

    if (path->key != path_key(caller, function))
        return false;
    do {
        if ((path_check_difference(caller, check[0]) | path_check_difference(caller, check[1]) |
             path_check_difference(caller, check[2]) | path_check_difference(caller, check[3])) != 0)
            return false;
        check += CHECKS_AT_ONCE;
    } while (check < end);
    return true;
}

/* Returns a site reference, or SITE_NONE. */
ALWAYS_INLINE uint32_t path_cache_find(struct path_cache *cache, const struct caller *caller, unsigned function)
{
    const uint32_t hash = (uint32_t)path_hash(caller);
    uint32_t *ways = cache->sets[hash & cache->set_mask].ways;

    for (int i = 0; i < PATH_WAYS; i++) {
        const uint32_t way = ways[i];
        const struct path *path = (const struct path *)((const uint64_t *)cache + way % (1 << WAY_TAG_SHIFT));

        if ((way ^ hash) >> WAY_TAG_SHIFT == 0 && path_holds(path, caller, function)) {
            ways[i] = ways[0];
            ways[0] = way;
            return path->site;
        }
    }
    return SITE_NONE;
}

#endif
