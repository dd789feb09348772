#include "track/described/word_marks.h"

#include "index/stable_array.h"
#include "track/described/address_table.h"
#include "track/state/thread_state.h"
#include "track/state/track_lock.h"
#include "track/state/tracker.h"

enum {
    GROUP_WORDS = 64,
    GROUP_BYTES = GROUP_WORDS * WORD_BYTES,
    REGION_GROUPS = 64,
    REGION_BYTES = REGION_GROUPS * GROUP_BYTES,
    /* Longer ranges are memory that is still to be used, which holds no pointers, and marking them would be slow. */
    MOST_HIDDEN_BYTES = 256 << 20,
    MOST_STALE_BYTES = 1 << 20,
    LOWEST_POINTER = 64 << 10,
};

/* A bit for each word. */
struct group {
    uint64_t hidden;
    uint64_t stale;
    uint64_t witnesses;
};

/* Is given the bits of those of the group's words that are in the range, and the address of its first word. */
typedef void group_change(struct group *group, uint64_t bits, uintptr_t start);

static struct address_table regions;      /* From a region's address to its groups. */
static struct address_table stale_values; /* From a stale word's address to what it held. */

static void forget(struct address_range range);

static struct group *find_region(uintptr_t address)
{
    const struct table_entry *entry = address_table_find(&regions, align_down(address, REGION_BYTES));

    return entry != NULL ? entry->pointer : NULL;
}

/* Until there is a first mark, malloc and free need not look for any. */
static struct group *add_region(uintptr_t address)
{
    const struct table_entry entry = { .key = align_down(address, REGION_BYTES),
                                       .pointer = lasting_memory_take(REGION_GROUPS * sizeof(struct group)) };

    if (tracker.forget_marks == NULL) {
        tracker.forget_marks = forget;
        tracker_forget_paths();
    }
    if (entry.pointer == NULL)
        tracker_stop("cannot keep what the program's client requests say");
    return entry.pointer != NULL && address_table_put(&regions, &entry) ? entry.pointer : NULL;
}

static void change_region(struct group *groups, uintptr_t region, struct address_range words, group_change *change)
{
    words = range_overlap(words, (struct address_range){ region, region + REGION_BYTES });
    for (uintptr_t start = align_down(words.start, GROUP_BYTES); words.start < words.end && start < words.end;
         start += GROUP_BYTES) {
        const size_t first = (higher_of(words.start, start) - start) / WORD_BYTES;
        const size_t end = (lower_of(words.end, start + GROUP_BYTES) - start) / WORD_BYTES;

        change(&groups[(start - region) / GROUP_BYTES], UINT64_MAX >> (GROUP_WORDS - (end - first)) << first, start);
    }
}

/* Takes in every word that has a byte in the range. Only with `adds` does it visit those that have no region yet. */
static void change_range(struct address_range range, bool adds, group_change *change)
{
    const struct address_range words = { align_down(range.start, WORD_BYTES),
                                         align_up(lower_of(range.end, TREE_ADDRESS_LIMIT), WORD_BYTES) };
    const struct table_entry *entry;

    if (range.start >= range.end || words.start >= words.end)
        return;
    if (!adds && (words.end - words.start) / REGION_BYTES > address_table_count(&regions)) {
        for (size_t position = 0; (entry = address_table_next(&regions, &position)) != NULL;)
            change_region(entry->pointer, entry->key, words, change);
        return;
    }
    for (uintptr_t region = align_down(words.start, REGION_BYTES); region < words.end; region += REGION_BYTES) {
        struct group *groups = find_region(region);

        if (groups == NULL && adds)
            groups = add_region(region);
        if (groups != NULL)
            change_region(groups, region, words, change);
    }
}

static uintptr_t first_word_of(uint64_t bits, uintptr_t start)
{
    return start + (uintptr_t)__builtin_ctzll(bits) * WORD_BYTES;
}

static void refresh_group(struct group *group, uint64_t bits, uintptr_t start)
{
    for (uint64_t rest = group->stale & bits; rest != 0; rest &= rest - 1) {
        struct table_entry *entry = address_table_find(&stale_values, first_word_of(rest, start));

        if (entry != NULL)
            address_table_remove(&stale_values, entry);
    }
    group->stale &= ~bits;
}

static void hide_group(struct group *group, uint64_t bits, uintptr_t start)
{
    group->hidden |= bits;
    refresh_group(group, bits, start);
}

static void reveal_group(struct group *group, uint64_t bits, uintptr_t start)
{
    group->hidden &= ~bits;
    refresh_group(group, bits, start);
}

static void forget_group(struct group *group, uint64_t bits, uintptr_t start)
{
    group->witnesses &= ~bits;
    reveal_group(group, bits, start);
}

static void witness_group(struct group *group, uint64_t bits, uintptr_t start)
{
    (void)start;
    group->witnesses |= bits;
}

static void make_group_stale(struct group *group, uint64_t bits, uintptr_t start)
{
    const uint64_t visible = bits & ~group->hidden;

    reveal_group(group, bits, start);
    for (uint64_t rest = visible; rest != 0; rest &= rest - 1) {
        const uintptr_t place = first_word_of(rest, start), value = *(const volatile uintptr_t *)place;

        if (value >= LOWEST_POINTER && value < TREE_ADDRESS_LIMIT &&
            address_table_put(&stale_values, &(struct table_entry){ .key = place, .word = value }))
            group->stale |= rest & -rest;
    }
}

/* A signal handler may have interrupted a change of the tables. */
static void forget(struct address_range range)
{
    if (this_thread.lock_depth > 0)
        return;
    track_lock_acquire();
    change_range(range, false, forget_group);
    track_lock_release();
    platform_wipe_deep_traces();
}

/* A pointer could share a word with the end of a range that is not aligned. */
static struct address_range whole_words_of(struct address_range range)
{
    return (struct address_range){ align_up(range.start, WORD_BYTES), align_down(range.end, WORD_BYTES) };
}

void word_marks_hide(struct address_range range)
{
    if (range.end - range.start <= MOST_HIDDEN_BYTES)
        change_range(whole_words_of(range), true, hide_group);
}

void word_marks_reveal(struct address_range range)
{
    change_range(range, false, reveal_group);
}

void word_marks_refresh(struct address_range range)
{
    change_range(range, false, refresh_group);
}

static bool can_read(struct address_range range)
{
    struct block_record block;

    if (tracker.guard_pages == GUARDS_NONE && block_tree_find(&tracker.blocks, range.start, &block) &&
        range.end <= block.start + block.extent)
        return true;
    for (uintptr_t place = range.start; place < range.end; place = page_down(place) + platform_page_bytes())
        if (!platform_can_read(place))
            return false;
    return true;
}

void word_marks_make_stale(struct address_range range)
{
    const struct address_range words = whole_words_of(range);

    if (words.start >= words.end || words.end - words.start > MOST_STALE_BYTES || !can_read(words)) {
        word_marks_reveal(range);
        return;
    }
    word_marks_reveal((struct address_range){ range.start, words.start });
    word_marks_reveal((struct address_range){ words.end, range.end });
    change_range(words, true, make_group_stale);
}

void word_marks_set_witness(uintptr_t address)
{
    change_range((struct address_range){ address, address + 1 }, true, witness_group);
}

/* The marks of one word, each in bit 0. */
static struct group marks_of(uintptr_t place)
{
    const struct group *groups = find_region(place);
    const struct group group = groups != NULL ? groups[place % REGION_BYTES / GROUP_BYTES] : (struct group){ 0 };
    const size_t bit = place % GROUP_BYTES / WORD_BYTES;

    return (struct group){ group.hidden >> bit & 1, group.stale >> bit & 1, group.witnesses >> bit & 1 };
}

bool word_marks_have_witness(uintptr_t address)
{
    return marks_of(address).witnesses != 0;
}

bool word_marks_exist(void)
{
    return address_table_count(&regions) > 0;
}

bool word_marks_make_void(uintptr_t place, uintptr_t value)
{
    const struct group marks = marks_of(place);
    const struct table_entry *stale = marks.stale != 0 ? address_table_find(&stale_values, place) : NULL;

    return marks.hidden != 0 || (stale != NULL && stale->word == value);
}
