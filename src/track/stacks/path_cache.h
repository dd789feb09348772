/* path_cache: lets a thread find an allocation's site without walking the stack again.
 * Context: inside malloc. Only its own thread uses a cache, and never from a nested call.
 *
 * The result of a walk depends only on where it starts, and on the stack words that it reads: return addresses and some
 * saved frame pointers. A "check" is the place of one such word with the value that it had, and a "path" is all the
 * checks of one walk. If they all still hold, the walk would give the same site again. This is exact, not a guess.
 *
 * As in a CPU's cache, a hash chooses a "set" of four entries, its "ways", each of which names a path. The hash is of
 * the caller's return address and stack pointer. Recursion can give one such caller hundreds of paths that check the
 * same places for different values. Those "siblings" share one way, and the right one is found in a second table, by a
 * hash of the values that are in those places now.
 *
 * A program tends to repeat its allocations in the same order. So before any of that comes a "guess": each path notes
 * the few that have followed it, by some bits of the hash. */
#ifndef LEAKSCAN_TRACK_STACKS_PATH_CACHE_H
#define LEAKSCAN_TRACK_STACKS_PATH_CACHE_H

#include "track/stacks/site_store.h"

enum {
    PATH_WAYS = 4,
    PATH_GUESSES = 8,
    /* A check is one word. Its high bits are the place, in words from the entry point's frame record (struct caller),
     * and its low bits are the value that must be there. */
    CHECK_PLACE_BITS = 16,
    CHECK_VALUE_BITS = 64 - CHECK_PLACE_BITS,
    CHECKS_AT_ONCE = 8,
    MOST_CHECKS = 3 * MOST_FRAMES + 2 * CHECKS_AT_ONCE,
    WAY_TAG_SHIFT = 20,
};

typedef uint64_t check_pair __attribute__((vector_size(2 * sizeof(uint64_t)), may_alias));

struct path {
    uintptr_t key;
    uint32_t site;
    uint16_t check_count; /* A multiple of CHECKS_AT_ONCE. */
    bool has_siblings;
    /* Each is an index in the cache's `words`, times two. Its low bit gives a guess that has been right a second
     * chance. */
    uint32_t guesses[PATH_GUESSES];
    _Alignas(check_pair) uint64_t checks[];
};

struct path_set {
    /* Most recently used first. A way's low bits are a path's index in the cache's `words`, and its high bits, the
     * "tag", are those of the hash. An empty way gives index 0, where the key is 0 and matches no call. */
    uint32_t ways[PATH_WAYS];
};

/* What one walk produces. */
struct walk_notes {
    size_t check_count;
    uint64_t checks[MOST_CHECKS];
    union site_buffer stack;
};

struct path_cache {
    uint32_t generation; /* The paths are valid only while this equals tracker.generation. */
    uint32_t set_mask;
    struct path *last; /* The path that held last, or the one at index 0. */
    struct path_set *sets;
    uint64_t *words;
    uint32_t *siblings;         /* Indexes in `words`, by the hash of a path's values. As many as ways. */
    struct address_range stack; /* The thread's own. All of it above the stack pointer can be read. */
    size_t used_words;
    _Alignas(64) struct walk_notes notes; /* Aligned for the tables, which follow this struct. */
};

/* Returns NULL if memory runs out. */
struct path_cache *path_cache_create(void);
void path_cache_destroy(struct path_cache *cache);
void path_cache_clear(struct path_cache *cache);
/* If the cache is full, returns a larger, empty one, or else empties this one. Otherwise returns NULL. */
struct path_cache *path_cache_make_room(struct path_cache *cache);
/* Keeps the checks in cache->notes. */
void path_cache_remember(struct path_cache *cache, const struct caller *caller, unsigned function, uint32_t site);
/* Looks beyond the guess, and corrects that. Returns a site reference, or SITE_NONE. */
uint32_t path_cache_search(struct path_cache *cache, const struct caller *caller, unsigned function);

ALWAYS_INLINE uintptr_t path_key(const struct caller *caller, unsigned function)
{
    return (uintptr_t)caller | (uintptr_t)function << ADDRESS_BITS;
}

ALWAYS_INLINE uint32_t path_hash(const struct caller *caller)
{
    return (uint32_t)(((uintptr_t)caller << 16 ^ caller->return_address) * UINT64_C(0x9e3779b97f4a7c15) >> 32);
}

ALWAYS_INLINE struct path *path_of_way(const struct path_cache *cache, uint32_t way)
{
    return (struct path *)(cache->words + way % (1 << WAY_TAG_SHIFT));
}

ALWAYS_INLINE uintptr_t path_word(const struct caller *caller, uint64_t check)
{
    return ((const uintptr_t *)caller)[check >> CHECK_VALUE_BITS];
}

/* A path with the same key was walked from this very address, within the thread's stack or within one page, so all
 * of its words can be read. */
ALWAYS_INLINE bool path_holds(const struct path *path, const struct caller *caller, unsigned function)
{
    const uint64_t *check = path->checks, *end = check + path->check_count;
    check_pair differences = { 0 };

    if (path->key != path_key(caller, function))
        return false;
    do {
#pragma GCC unroll 4
        for (size_t i = 0; i < CHECKS_AT_ONCE; i += 2)
            differences |= (check_pair){ path_word(caller, check[i]), path_word(caller, check[i + 1]) } ^
                           *(const check_pair *)&check[i];
        check += CHECKS_AT_ONCE;
    } while (check < end);
    /* If the checks before it hold, a word is an address. Any bits above the value's are a signature. */
    return (differences[0] | differences[1]) << CHECK_PLACE_BITS == 0;
}

ALWAYS_INLINE uint32_t *path_cache_guess(const struct path_cache *cache, const struct caller *caller)
{
    return &cache->last->guesses[path_hash(caller) / (UINT32_MAX / PATH_GUESSES + 1)];
}

/* Returns a site reference, or SITE_NONE if the guess does not hold. */
ALWAYS_INLINE uint32_t path_cache_try_guess(struct path_cache *cache, const struct caller *caller, unsigned function)
{
    uint32_t *guess = path_cache_guess(cache, caller);
    struct path *path = (struct path *)(cache->words + *guess / 2);

    if (UNLIKELY(!path_holds(path, caller, function)))
        return SITE_NONE;
    if (UNLIKELY(!(*guess & 1)))
        *guess |= 1;
    cache->last = path;
    return path->site;
}

#endif
