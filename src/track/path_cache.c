/* path_cache: a thread's remembered paths. A cache starts small, and grows while it keeps losing paths.
 * Context: inside malloc. */
#include "track/path_cache.h"

#include <string.h>

#include "track/glibc_threads.h"
#include "track/settings.h"

enum {
    FIRST_SET_COUNT = 32,
    GROWTH_FACTOR = 4,
    LARGEST_CACHE_BYTES = 3 << 20,
};

static size_t first_path(const struct path_cache *cache)
{
    return (size_t)((const uint64_t *)(cache->sets + cache->set_mask + 1) - (const uint64_t *)cache);
}

/* Code that keeps frame pointers needs two checks a frame. */
static size_t words_per_path(void)
{
    return sizeof(struct path) / WORD_BYTES + align_up(2 * (size_t)settings.options.num_callers, CHECKS_AT_ONCE);
}

static size_t cache_bytes(size_t set_count)
{
    return sizeof(struct path_cache) +
           set_count * (sizeof(struct path_set) + PATH_WAYS * words_per_path() * WORD_BYTES);
}

static struct path_cache *create(size_t set_count, struct address_range stack)
{
    struct path_cache *cache = platform_map_pages(cache_bytes(set_count));

    if (cache == NULL)
        return NULL;
    cache->set_mask = (uint32_t)set_count - 1;
    cache->sets = (struct path_set *)(cache + 1);
    cache->stack = stack;
    cache->size_bytes = cache_bytes(set_count);
    cache->path_words = words_per_path();
    cache->next_path = first_path(cache);
    return cache;
}

struct path_cache *path_cache_create(void)
{
    return create(FIRST_SET_COUNT, glibc_thread_stack(platform_thread_pointer()));
}

void path_cache_destroy(struct path_cache *cache)
{
    if (cache != NULL)
        platform_unmap_pages(cache, cache->size_bytes);
}

void path_cache_clear(struct path_cache *cache)
{
    memset(cache->sets, 0, (cache->set_mask + (size_t)1) * sizeof *cache->sets);
    cache->next_path = first_path(cache);
}

struct path_cache *path_cache_successor(struct path_cache *cache)
{
    size_t set_count = cache->set_mask + (size_t)1;

    if (LIKELY(cache->evictions <= set_count * PATH_WAYS))
        return NULL;
    cache->evictions = 0;
    set_count *= GROWTH_FACTOR;
    return cache_bytes(set_count) <= LARGEST_CACHE_BYTES ? create(set_count, cache->stack) : NULL;
}

void path_cache_remember(struct path_cache *cache, const struct caller *caller, unsigned function, uint32_t site)
{
    struct walk_notes *notes = &cache->notes;
    const uint32_t hash = (uint32_t)path_hash(caller);
    uint32_t *ways = cache->sets[hash & cache->set_mask].ways;
    size_t check_count = align_up(notes->check_count, CHECKS_AT_ONCE);
    size_t place = ways[PATH_WAYS - 1] % (1 << WAY_TAG_SHIFT);

    if (sizeof(struct path) / WORD_BYTES + check_count > cache->path_words)
        return;
    if (place == 0) {
        place = cache->next_path;
        cache->next_path += cache->path_words;
    } else if ((ways[PATH_WAYS - 1] ^ hash) >> WAY_TAG_SHIFT != 0) {
        cache->evictions++;
    }

    struct path *path = (struct path *)((uint64_t *)cache + place);
    for (size_t i = 0; i < CHECKS_AT_ONCE; i++)
        notes->checks[notes->check_count + i] = notes->checks[0];
    *path = (struct path){ .key = path_key(caller, function), .site = site, .check_count = (uint32_t)check_count };
    memcpy(path->checks, notes->checks, check_count * sizeof *path->checks);
    memmove(ways + 1, ways, (PATH_WAYS - 1) * sizeof *ways);
    ways[0] = hash >> WAY_TAG_SHIFT << WAY_TAG_SHIFT | (uint32_t)place;
}
