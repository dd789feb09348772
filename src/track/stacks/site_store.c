#include "track/stacks/site_store.h"

#include <errno.h>
#include <string.h>

#include "index/block_tree.h"
#include "track/state/track_lock.h"

/* An entry is one word: the top bits of the site's hash, and below them its address divided by 8. The top bits also
 * choose its position, so the index can usually grow without hashing any site again. */
enum {
    ENTRY_ADDRESS_BITS = ADDRESS_BITS - 3,
    ENTRY_HASH_BITS = 64 - ENTRY_ADDRESS_BITS,
    FIRST_INDEX_BITS = 8,
};

struct site_index {
    unsigned bits;
    _Atomic uint64_t entries[]; /* Invariant: at most three quarters are used, so every probe ends at an empty one. */
};

static struct site_index *_Atomic site_index;
static struct stable_array sites = { .item_bytes = sizeof(struct site *) };

const struct site *site_store_get(uint32_t reference)
{
    return *(const struct site **)stable_array_at(&sites, reference & ~SITE_WATCHED);
}

const struct stable_array *site_store_all(void)
{
    return &sites;
}

/* A whole number of words: an odd frame count is followed by a zero. */
static size_t site_bytes(const struct site *site)
{
    return align_up(sizeof *site + site->frame_count * sizeof *site->frames, WORD_BYTES);
}

/* The products do not depend on each other, so the CPU overlaps them. */
static uint64_t hash_site(const struct site *site)
{
    const uint64_t golden = UINT64_C(0x9e3779b97f4a7c15);
    uint64_t hash = site->epoch, multiplier = golden;

    for (size_t offset = WORD_BYTES; offset < site_bytes(site); offset += WORD_BYTES) {
        uint64_t word;

        memcpy(&word, (const char *)site + offset, sizeof word);
        unsigned __int128 product = (unsigned __int128)(word ^ golden) * multiplier;
        hash += (uint64_t)product ^ (uint64_t)(product >> 64);
        multiplier += 2 * golden;
    }
    return hash * golden;
}

static const struct site *site_of(uint64_t entry)
{
    return (const struct site *)(entry % (UINT64_C(1) << ENTRY_ADDRESS_BITS) * WORD_BYTES);
}

static size_t entry_count(const struct site_index *index)
{
    return (size_t)1 << index->bits;
}

/* Takes no lock, so resize() may discard `index` meanwhile. It then reads as zeros, which is a miss, and the caller
 * looks again under the lock. */
static uint32_t find(const struct site_index *index, const struct site *wanted, uint64_t hash)
{
    const unsigned bits = index->bits;
    const size_t key_offset = offsetof(struct site, epoch);

    for (size_t position = bits != 0 ? hash >> (64 - bits) : 0;;
         position = (position + 1) & (((size_t)1 << bits) - 1)) {
        /* Acquire pairs with the release in place(): a thread that sees the entry also sees its frames. */
        uint64_t entry = atomic_load_explicit(&index->entries[position], memory_order_acquire);
        const struct site *site = site_of(entry);

        if (entry == 0)
            return SITE_NONE;
        if ((entry ^ hash) >> ENTRY_ADDRESS_BITS == 0 && site->frame_count == wanted->frame_count &&
            memcmp((const char *)site + key_offset, (const char *)wanted + key_offset,
                   site_bytes(wanted) - key_offset) == 0)
            return site->number;
    }
}

static void place(struct site_index *index, const struct site *site, uint64_t hash)
{
    size_t position = hash >> (64 - index->bits);

    while (atomic_load_explicit(&index->entries[position], memory_order_relaxed) != 0)
        position = (position + 1) & (entry_count(index) - 1);
    atomic_store_explicit(&index->entries[position],
                          hash >> ENTRY_ADDRESS_BITS << ENTRY_ADDRESS_BITS | (uintptr_t)site / WORD_BYTES,
                          memory_order_release);
}

static int resize(unsigned bits)
{
    struct site_index *old = site_index, *index = platform_map_dense_pages(sizeof *index + (sizeof(uint64_t) << bits));

    if (index == NULL)
        return -ENOMEM;
    index->bits = bits;
    for (size_t i = 0; old != NULL && i < entry_count(old); i++) {
        uint64_t entry = old->entries[i];

        if (entry != 0)
            place(index, site_of(entry), bits <= ENTRY_HASH_BITS ? entry : hash_site(site_of(entry)));
    }
    site_index = index;
    if (old != NULL)
        platform_discard_pages(old, sizeof *old + sizeof(uint64_t) * entry_count(old));
    return 0;
}

static uint32_t add(const struct site *wanted, uint64_t hash)
{
    if (sites.count >= entry_count(site_index) / 4 * 3 && resize(site_index->bits + 1) < 0)
        return SITE_NONE;

    struct site *site = lasting_memory_take(site_bytes(wanted));
    if (site == NULL)
        return SITE_NONE;
    memcpy(site, wanted, site_bytes(wanted));
    site->number = sites.count;
    if (stable_array_append(&sites, &site) < 0)
        return SITE_NONE;
    place(site_index, site, hash);
    return site->number;
}

uint32_t site_store_intern(struct site *wanted)
{
    wanted->frames[wanted->frame_count] = 0;

    uint64_t hash = hash_site(wanted);
    uint32_t number = find(site_index, wanted, hash);
    if (LIKELY(number != SITE_NONE))
        return number;
    track_lock_acquire();
    number = find(site_index, wanted, hash);
    if (number == SITE_NONE)
        number = add(wanted, hash);
    track_lock_release();
    return number;
}

int site_store_set_up(void)
{
    static const struct site without_stack = { .number = SITE_WITHOUT_STACK };
    const struct site *site = &without_stack;

    while (sites.count <= SITE_WITHOUT_STACK)
        if (stable_array_append(&sites, &site) < 0)
            return -ENOMEM;
    return resize(FIRST_INDEX_BITS);
}
