#include "report/known/baseline.h"

#include "report/base/table.h"
#include "report/model/fingerprint.h"

/* The records of one place in the source. There are several when kinds differ or the compiler copied the call. */
struct site {
    struct fingerprint fingerprint;
    bool is_reachable; /* A block that was reachable and is now lost is a new leak. */
    struct handoff_count count;
    struct record_list records;
    bool is_matched;
    uint64_t growth_bytes;
};

struct site_list {
    struct site **items;
    size_t count;
};

struct key {
    uint64_t is_reachable;
    uint64_t name; /* The whole fingerprint, or one name in it. */
    struct handoff_count count;
};

typedef struct key key_function(const struct site *site);

static struct site_list collect_sites(struct arena *arena, struct record_list records, const struct table *bare_names)
{
    struct table by_place = { .arena = arena };
    struct site_list sites = { 0 };

    LIST_FOR_EACH (entry, records) {
        struct fingerprint fingerprint = fingerprint_with_bare_names((*entry)->stack, bare_names);
        const uint64_t key[] = { (*entry)->kind == LEAK_REACHABLE, fingerprint.value, fingerprint.place };
        struct site *site = table_find_or_create(&by_place, key, sizeof key, sizeof *site);

        if (site->records.count == 0) {
            *site = (struct site){ fingerprint, .is_reachable = (*entry)->kind == LEAK_REACHABLE };
            LIST_APPEND(arena, sites, site);
        }
        count_add(&site->count, (*entry)->direct);
        LIST_APPEND(arena, site->records, *entry);
    }
    return sites;
}

static struct key by_fingerprint(const struct site *site)
{
    return (struct key){ site->is_reachable, site->fingerprint.value, { 0 } };
}

static struct key by_fingerprint_and_count(const struct site *site)
{
    return (struct key){ site->is_reachable, site->fingerprint.value, site->count };
}

static struct key by_fingerprint_and_block_size(const struct site *site)
{
    return (struct key){ site->is_reachable,
                         site->fingerprint.value,
                         { .bytes = site->count.blocks > 0 ? site->count.bytes / site->count.blocks : 0 } };
}

static struct key by_name_and_count(const struct site *site, size_t name_index)
{
    return (struct key){ site->is_reachable, site->fingerprint.names[name_index], site->count };
}

static struct site_list *bucket(struct table *table, struct key key)
{
    return table_find_or_create(table, &key, sizeof key, sizeof(struct site_list));
}

static void file_under(struct table *table, struct key key, struct site *site)
{
    struct site_list *list = bucket(table, key);

    LIST_APPEND(table->arena, *list, site);
}

static void pair_by_key(struct arena *arena, struct site_list current, struct site_list saved, key_function *key_of)
{
    struct table unmatched = { .arena = arena };

    /* Filed backwards and taken from the end, so that sites pair in their order. */
    for (size_t index = saved.count; index-- > 0;) {
        if (!saved.items[index]->is_matched)
            file_under(&unmatched, key_of(saved.items[index]), saved.items[index]);
    }
    LIST_FOR_EACH (entry, current) {
        struct site *site = *entry;
        struct site_list *partners = site->is_matched ? NULL : bucket(&unmatched, key_of(site));

        if (partners == NULL || partners->count == 0)
            continue;

        struct site *partner = partners->items[--partners->count];

        site->is_matched = partner->is_matched = true;
        site->growth_bytes = site->count.bytes > partner->count.bytes ? site->count.bytes - partner->count.bytes : 0;
    }
}

static bool names_are_subsequence(const struct fingerprint *shorter, const struct fingerprint *longer)
{
    size_t found = 0;

    for (size_t index = 0; index < longer->name_count && found < shorter->name_count; index++) {
        /* A fingerprint ends at FINGERPRINT_NAME_LIMIT names. If the longer one was cut there, the shorter may go on to
         * callers that it has no room for, so a match of more than half is enough. */
        found += longer->names[index] == shorter->names[found];
        if (index + 1 == FINGERPRINT_NAME_LIMIT && found > FINGERPRINT_NAME_LIMIT / 2)
            return true;
    }
    return found == shorter->name_count;
}

static void pair_with_longer(struct site *site, struct site_list *candidates)
{
    for (size_t index = candidates->count; index-- > 0 && !site->is_matched;) {
        struct site *candidate = candidates->items[index];

        if (!candidate->is_matched && names_are_subsequence(&site->fingerprint, &candidate->fingerprint))
            site->is_matched = candidate->is_matched = true;
        if (candidate->is_matched)
            candidates->items[index] = candidates->items[--candidates->count];
    }
}

/* Tail calls take frames out of optimised stacks, and so does inlining without debug information. So a site may pair
 * with one that has the same names in order, and others between them. That is weak evidence, so the two must agree
 * exactly in bytes and blocks. */
static void pair_by_subsequence(struct arena *arena, struct site_list shorter, struct site_list longer)
{
    struct table by_name = { .arena = arena };

    LIST_FOR_EACH (entry, longer) {
        for (size_t name = 0; !(*entry)->is_matched && name < (*entry)->fingerprint.name_count; name++)
            file_under(&by_name, by_name_and_count(*entry, name), *entry);
    }
    LIST_FOR_EACH (entry, shorter) {
        struct site *site = *entry;
        struct site_list *fewest = NULL;

        for (size_t name = 0;
             !site->is_matched && name < site->fingerprint.name_count && name <= FINGERPRINT_NAME_LIMIT / 2; name++) {
            struct site_list *candidates = bucket(&by_name, by_name_and_count(site, name));

            if (fewest == NULL || candidates->count < fewest->count)
                fewest = candidates;
        }
        if (fewest != NULL)
            pair_with_longer(site, fewest);
    }
}

static struct handoff_count *unmatched_total(struct table *totals, const struct site *site)
{
    struct key key = by_fingerprint(site);

    return table_find_or_create(totals, &key, sizeof key, sizeof(struct handoff_count));
}

static struct table sum_unmatched(struct arena *arena, struct site_list sites)
{
    struct table totals = { .arena = arena };

    LIST_FOR_EACH (entry, sites) {
        if (!(*entry)->is_matched)
            count_add(unmatched_total(&totals, *entry), (*entry)->count);
    }
    return totals;
}

/* Compilers merge and split calls within a function. Where a fingerprint's total is the same, nothing is new. */
static void match_unchanged_totals(struct arena *arena, struct site_list current, struct site_list saved)
{
    struct table current_totals = sum_unmatched(arena, current);
    struct table saved_totals = sum_unmatched(arena, saved);
    const struct site_list sides[] = { current, saved };

    for (size_t side = 0; side < LENGTH_OF(sides); side++) {
        LIST_FOR_EACH (entry, sides[side]) {
            const struct handoff_count *now = unmatched_total(&current_totals, *entry);
            const struct handoff_count *before = unmatched_total(&saved_totals, *entry);

            (*entry)->is_matched |= now->bytes == before->bytes && now->blocks == before->blocks;
        }
    }
}

static void mark_records(const struct site *site)
{
    LIST_FOR_EACH (entry, site->records) {
        (*entry)->baseline_state = site->is_matched ? BASELINE_KNOWN : BASELINE_NEW;
        if (site->is_matched && (*entry)->suppressed_by == NULL)
            (*entry)->suppressed_by = SUPPRESSED_BY_BASELINE;
    }
    if (site->growth_bytes > 0) {
        struct record *largest = site->records.items[site->records.count - 1];

        largest->baseline_state = BASELINE_GREW;
        largest->baseline_growth_bytes = site->growth_bytes;
    }
}

void baseline_compare(struct arena *arena, struct record_list current, struct record_list saved,
                      struct record_list *gone)
{
    struct arena scratch = { 0 };
    struct table bare_names = { .arena = &scratch };

    LIST_FOR_EACH (entry, current)
        fingerprint_collect_bare_names((*entry)->stack, &bare_names);
    LIST_FOR_EACH (entry, saved)
        fingerprint_collect_bare_names((*entry)->stack, &bare_names);

    struct site_list current_sites = collect_sites(&scratch, current, &bare_names);
    struct site_list saved_sites = collect_sites(&scratch, saved, &bare_names);

    /* From the surest pairing to the loosest. */
    pair_by_key(&scratch, current_sites, saved_sites, by_fingerprint_and_count);
    match_unchanged_totals(&scratch, current_sites, saved_sites);
    pair_by_subsequence(&scratch, current_sites, saved_sites);
    pair_by_subsequence(&scratch, saved_sites, current_sites);
    pair_by_key(&scratch, current_sites, saved_sites, by_fingerprint_and_block_size);
    pair_by_key(&scratch, current_sites, saved_sites, by_fingerprint);

    LIST_FOR_EACH (site, current_sites)
        mark_records(*site);
    LIST_FOR_EACH (site, saved_sites) {
        for (size_t index = 0; !(*site)->is_matched && index < (*site)->records.count; index++)
            LIST_APPEND(arena, *gone, (*site)->records.items[index]);
    }
    arena_release(&scratch);
}
