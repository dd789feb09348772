/* A cache starts small, and is replaced by a larger one each time it fills. At its largest it starts
 * again from empty. */
#include "track/stacks/path_cache.h"

#include <string.h>

#include "track/state/own_threads.h"

enum {
    FIRST_SET_COUNT = 256,
    GROWTH_FACTOR = 4,
    LARGEST_SET_COUNT = 16384,
    WORDS_PER_SET = 16,
    HEAD_WORDS = sizeof(struct path) / WORD_BYTES,
};

_Static_assert(LARGEST_SET_COUNT *WORDS_PER_SET <= 1 << WAY_TAG_SHIFT, "a place fits below a tag");
_Static_assert(ADDRESS_BITS <= CHECK_VALUE_BITS, "an address fits in a check");
_Static_assert(FIRST_SET_COUNT *WORDS_PER_SET > 2 * (HEAD_WORDS + MOST_CHECKS), "the longest path fits");

static size_t set_count_of(const struct path_cache *cache)
{
    return cache->set_mask + (size_t)1;
}

static size_t cache_bytes(size_t set_count)
{
    return sizeof(struct path_cache) + set_count * (2 * sizeof(struct path_set) + WORDS_PER_SET * WORD_BYTES);
}

static struct path_cache *create(size_t set_count, struct address_range stack)
{
    struct path_cache *cache = platform_map_pages(cache_bytes(set_count));

    if (cache == NULL)
        return NULL;
    cache->set_mask = (uint32_t)set_count - 1;
    cache->sets = (struct path_set *)(cache + 1);
    cache->siblings = (uint32_t *)(cache->sets + set_count);
    cache->words = (uint64_t *)(cache->siblings + set_count * PATH_WAYS);
    cache->last = path_of_way(cache, 0);
    cache->stack = stack;
    cache->used_words = HEAD_WORDS;
    return cache;
}

struct path_cache *path_cache_create(void)
{
    return create(FIRST_SET_COUNT, own_threads_stack_of(platform_thread_pointer()));
}

void path_cache_destroy(struct path_cache *cache)
{
    if (cache != NULL)
        platform_unmap_pages(cache, cache_bytes(set_count_of(cache)));
}

void path_cache_clear(struct path_cache *cache)
{
    if (cache->used_words > HEAD_WORDS)
        memset(cache->sets, 0, 2 * set_count_of(cache) * sizeof *cache->sets);
    cache->last = path_of_way(cache, 0);
    *cache->last = (struct path){ 0 };
    cache->used_words = HEAD_WORDS;
}

struct path_cache *path_cache_make_room(struct path_cache *cache)
{
    const size_t set_count = set_count_of(cache);

    if (LIKELY(cache->used_words + HEAD_WORDS + MOST_CHECKS <= set_count * WORDS_PER_SET))
        return NULL;
    path_cache_clear(cache);
    return set_count < LARGEST_SET_COUNT ? create(set_count * GROWTH_FACTOR, cache->stack) : NULL;
}

/* Where the sibling of `path` that holds now is listed. */
static uint32_t *sibling_entry(const struct path_cache *cache, const struct path *path, const struct caller *caller)
{
    uint64_t hash = path->key;

    for (const uint64_t *check = path->checks; check < path->checks + path->check_count; check += 4)
        hash = hash * 81 + path_word(caller, check[0]) * 27 + path_word(caller, check[1]) * 9 +
               path_word(caller, check[2]) * 3 + path_word(caller, check[3]);
    return &cache->siblings[(hash * UINT64_C(0x9e3779b97f4a7c15) >> 32) & (set_count_of(cache) * PATH_WAYS - 1)];
}

static bool has_tag(uint32_t way, uint32_t hash)
{
    return (way ^ hash) >> WAY_TAG_SHIFT == 0;
}

/* Puts `place` first, and drops the way at `index`. */
static void promote(uint32_t *ways, int index, uint32_t hash, uint32_t place)
{
    for (int i = PATH_WAYS - 1; i > 0; i--)
        ways[i] = i <= index ? ways[i - 1] : ways[i];
    ways[0] = hash >> WAY_TAG_SHIFT << WAY_TAG_SHIFT | place % (1 << WAY_TAG_SHIFT);
}

/* The guess was wrong, and the path at `place` is right. */
static void correct_guess(struct path_cache *cache, uint32_t *guess, uint32_t place)
{
    *guess = *guess & 1 ? *guess - 1 : 2 * place;
    cache->last = path_of_way(cache, place);
}

uint32_t path_cache_search(struct path_cache *cache, const struct caller *caller, unsigned function)
{
    const uint32_t hash = path_hash(caller);
    uint32_t *ways = cache->sets[hash & cache->set_mask].ways, *guess = path_cache_guess(cache, caller);

    for (int i = 0; i < PATH_WAYS; i++) {
        const struct path *path = path_of_way(cache, ways[i]);

        if (!has_tag(ways[i], hash) || path->key != path_key(caller, function))
            continue;

        const uint32_t place =
            (path->has_siblings ? *sibling_entry(cache, path, caller) : ways[i]) % (1 << WAY_TAG_SHIFT);

        if (path_holds(path_of_way(cache, place), caller, function)) {
            promote(ways, i, hash, place);
            correct_guess(cache, guess, place);
            return path_of_way(cache, place)->site;
        }
    }
    return SITE_NONE;
}

static bool are_siblings(const struct path *left, const struct path *right)
{
    uint64_t difference = 0;

    if (left->key != right->key || left->check_count != right->check_count)
        return false;
    for (size_t i = 0; i < left->check_count; i++)
        difference |= left->checks[i] ^ right->checks[i];
    return difference >> CHECK_VALUE_BITS == 0;
}

void path_cache_remember(struct path_cache *cache, const struct caller *caller, unsigned function, uint32_t site)
{
    struct walk_notes *notes = &cache->notes;
    const uint32_t hash = path_hash(caller), place = (uint32_t)cache->used_words;
    uint32_t *ways = cache->sets[hash & cache->set_mask].ways;
    struct path *path = path_of_way(cache, place);
    int dropped = 0;

    /* Pads with copies of the first check, since path_holds() tests several at a time. */
    for (size_t i = 0; i < CHECKS_AT_ONCE; i++)
        notes->checks[notes->check_count + i] = notes->checks[0];
    *path = (struct path){ .key = path_key(caller, function),
                           .site = site,
                           .check_count = (uint16_t)align_up(notes->check_count, CHECKS_AT_ONCE) };
    memcpy(path->checks, notes->checks, path->check_count * sizeof *path->checks);
    cache->used_words += HEAD_WORDS + path->check_count;
    while (dropped < PATH_WAYS &&
           !(has_tag(ways[dropped], hash) && are_siblings(path, path_of_way(cache, ways[dropped]))))
        dropped++;
    path->has_siblings = dropped < PATH_WAYS;
    if (path->has_siblings)
        *sibling_entry(cache, path, caller) = place;
    promote(ways, dropped, hash, place);
    correct_guess(cache, path_cache_guess(cache, caller), place);
}
