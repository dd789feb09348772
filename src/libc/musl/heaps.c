/* A thread may have been stopped in the middle of malloc, and the program may have overwritten a header. Whatever makes
 * no sense is not visited, and so stays a root. */
#include "libc/musl/heaps.h"

#include "index/block_cursor.h"

enum {
    UNIT_BYTES = 16,
    GROUP_HEADER_BYTES = 16, /* Its first word points to the group's record. */
    AREA_BYTES = 4096,       /* Also the unit of a mapping's length, whatever the page size. */
    MOST_AREAS = 1 << 24,
    MOST_NESTING = 8,
    /* How far the pointer to the first area may lie from the secret, which starts the arena. */
    MOST_WORDS_TO_AREAS = 10,
};

/* The four bytes before a slot, and before the block in it if that starts further in. They overlap the slot before. */
struct slot_header {
    uint8_t has_wide_offset;
    uint8_t index : 5;
    uint8_t slack : 3; /* Up to 4, the bytes after the block that are not its own. Otherwise one of those below. */
    uint16_t offset_units;
};

enum {
    SLACK_IS_AT_END = 5, /* In the slot's last four bytes. */
    SLACK_OF_GROUP = 6,  /* The slot holds a group of smaller ones. */
    SLACK_OF_GAP = 7,    /* The block starts `offset_units` further in. */
};

/* struct meta */
struct group_record {
    uintptr_t links[2];
    uintptr_t start;
    uint32_t available_slots; /* A bit for each, like the next. A slot in neither is in use. */
    uint32_t freed_slots;
    uint64_t last_slot : 5;
    uint64_t is_freeable : 1; /* Not so for the unused end of a module's data, which the loader gives to malloc. */
    uint64_t size_class : 6;
    uint64_t mapped_pages : 52; /* 0 for such a group, and for one that lies in a slot. */
};

/* struct meta_area */
struct record_area {
    uint64_t secret;
    uintptr_t next;
    int record_count;
    struct group_record records[];
};

#define RECORDS_IN_AREA ((AREA_BYTES - sizeof(struct record_area)) / sizeof(struct group_record))

struct search {
    const struct libc_heaps *heaps;
    libc_heap_visitor *visit;
    void *context;
    struct address_range run; /* Still to be visited. Groups often adjoin, and each visit costs the caller memory. */
};

static const struct record_area *area_at(const struct memory_view *memory, uintptr_t address, uint64_t secret)
{
    if (address == 0 || address % AREA_BYTES != 0 || !memory_can_read(memory, address))
        return NULL;

    const struct record_area *area = memory_bytes(memory, address, AREA_BYTES);
    return area != NULL && area->secret == secret && area->record_count == (int)RECORDS_IN_AREA ? area : NULL;
}

/* The arena has a pointer to the first area before any to another. */
static const struct record_area *first_area_of(const struct memory_view *memory, uintptr_t arena, uintptr_t *address)
{
    const uint64_t secret = memory_word(memory, arena);
    const struct record_area *area = NULL;

    for (size_t i = 1; secret != 0 && area == NULL && i <= MOST_WORDS_TO_AREAS; i++) {
        *address = memory_word(memory, arena + i * WORD_BYTES);
        area = area_at(memory, *address, secret);
    }
    return area;
}

/* The arena is not exported. It starts with a random number, which each area repeats. */
uintptr_t libc_find_first_arena(const struct memory_view *memory, struct address_range data)
{
    uintptr_t area;

    for (uintptr_t place = align_up(data.start, WORD_BYTES); place + MOST_WORDS_TO_AREAS * WORD_BYTES < data.end;
         place += WORD_BYTES)
        if (first_area_of(memory, place, &area) != NULL)
            return place;
    return 0;
}

static void add(struct search *search, uintptr_t start, uintptr_t end)
{
    if (start >= end)
        return;
    if (start == search->run.end) {
        search->run.end = end;
    } else if (end == search->run.start) {
        search->run.start = start;
    } else {
        search->visit(search->context, search->run);
        search->run = (struct address_range){ start, end };
    }
}

/* No item that is read lies across two pages. */
static bool fetch(const struct search *search, uintptr_t address, void *item, size_t size_bytes)
{
    const struct libc_heaps *heaps = search->heaps;

    return heaps->is_private(heaps->map, address) && memory_copy(heaps->memory, address, item, size_bytes);
}

static size_t class_bytes(unsigned size_class)
{
    static const uint16_t units[] = { 1,    2,    3,    4,    5,    6,    7,    8,    9,    10,   12,   15,
                                      18,   20,   25,   31,   36,   42,   50,   63,   72,   84,   102,  127,
                                      146,  170,  204,  255,  292,  340,  409,  511,  584,  682,  818,  1023,
                                      1169, 1364, 1637, 2047, 2340, 2730, 3276, 4095, 4680, 5460, 6552, 8191 };

    return size_class < COUNT_OF(units) ? (size_t)units[size_class] * UNIT_BYTES : 0;
}

static size_t slot_bytes(const struct group_record *group)
{
    return group->last_slot == 0 && group->mapped_pages != 0
               ? (size_t)group->mapped_pages * AREA_BYTES - GROUP_HEADER_BYTES
               : class_bytes(group->size_class);
}

static size_t group_bytes(const struct group_record *group)
{
    return GROUP_HEADER_BYTES + slot_bytes(group) * (group->last_slot + 1U);
}

static void add_group(struct search *search, const struct group_record *group, uintptr_t end, int depth);

static void add_inner_group(struct search *search, uintptr_t start, uintptr_t end, int depth)
{
    struct group_record group;
    uintptr_t record;

    if (depth < MOST_NESTING && fetch(search, start, &record, sizeof record) && record % WORD_BYTES == 0 &&
        record % AREA_BYTES + sizeof group <= AREA_BYTES && fetch(search, record, &group, sizeof group) &&
        group.start == start && group.mapped_pages == 0)
        add_group(search, &group, end, depth + 1);
}

/* Adds what lies beyond a block of musl's own, where earlier blocks have left their contents. */
static void add_slack(struct search *search, uintptr_t block, struct slot_header header, struct address_range slot)
{
    const uintptr_t end = slot.end - sizeof header;
    uint32_t slack_bytes = header.slack;

    if (header.slack == SLACK_IS_AT_END && !fetch(search, end - sizeof slack_bytes, &slack_bytes, sizeof slack_bytes))
        return;
    if (header.slack <= SLACK_IS_AT_END && slack_bytes <= end - block)
        add(search, align_up(end - slack_bytes, WORD_BYTES), slot.end);
}

/* The offset in a header is too narrow for a block with a huge alignment, which has a group to itself. */
static void add_used_slot(struct search *search, struct address_range slot, bool is_alone, int depth)
{
    const struct block_tree *blocks = search->heaps->blocks;
    struct slot_header header;
    struct block_record known;

    if (!fetch(search, slot.start - sizeof header, &header, sizeof header))
        return;

    const uintptr_t block = slot.start + (header.slack == SLACK_OF_GAP ? header.offset_units * UNIT_BYTES : 0);
    if (block >= slot.end)
        return;
    if (block_tree_find_start(blocks, block, &known)) {
        add(search, slot.start, slot.end);
    } else if (!fetch(search, block - sizeof header, &header, sizeof header)) {
        return;
    } else if (header.slack == SLACK_OF_GROUP) {
        add(search, slot.start, block);
        add_inner_group(search, block, slot.end, depth);
    } else if (is_alone && block_tree_overlaps(blocks, slot)) {
        add(search, slot.start, slot.end);
    } else {
        add(search, slot.start, block);
        add_slack(search, block, header, slot);
    }
}

/* `end` is that of the memory which the group has been given. */
static void add_group(struct search *search, const struct group_record *group, uintptr_t end, int depth)
{
    const uint32_t unused_slots = group->available_slots | group->freed_slots;
    const size_t size_bytes = slot_bytes(group);
    uintptr_t slot = group->start + GROUP_HEADER_BYTES;

    if (size_bytes == 0 || group_bytes(group) > end - group->start)
        return;
    add(search, group->start, slot);
    for (unsigned index = 0; index <= group->last_slot; index++, slot += size_bytes) {
        if (unused_slots >> index & 1)
            add(search, slot, slot + size_bytes);
        else
            add_used_slot(search, (struct address_range){ slot, slot + size_bytes }, group->last_slot == 0, depth);
    }
    add(search, slot, end);
}

/* A group that lies in a slot is reached from the group around it. */
static void add_if_outermost(struct search *search, const struct group_record *group, uintptr_t address)
{
    const size_t size_bytes = group->mapped_pages != 0 ? (size_t)group->mapped_pages * AREA_BYTES : group_bytes(group);
    uintptr_t record;

    if (group->start != 0 && group->start % UNIT_BYTES == 0 && (group->mapped_pages != 0 || !group->is_freeable) &&
        fetch(search, group->start, &record, sizeof record) && record == address)
        add_group(search, group, group->start + size_bytes, 0);
}

void libc_visit_listed_memory(const struct libc_heaps *heaps, uintptr_t arena, libc_heap_visitor *visit, void *context)
{
    struct search search = { heaps, visit, context, { 0 } };
    uintptr_t address = 0;
    const struct record_area *area = arena != 0 ? first_area_of(heaps->memory, arena, &address) : NULL;

    for (int seen = 0; area != NULL && seen < MOST_AREAS; seen++) {
        visit(context, (struct address_range){ address, address + AREA_BYTES });
        for (size_t i = 0; i < RECORDS_IN_AREA; i++)
            add_if_outermost(&search, &area->records[i], address + sizeof *area + i * sizeof *area->records);
        address = area->next;
        area = area_at(heaps->memory, address, area->secret);
    }
    visit(context, search.run);
}
