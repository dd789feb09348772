#include "made_up_process.h"

#include "common/options/option_text.h"

/* Clear of all that the kernel, the loader and AddressSanitizer map. */
#define FIRST_AREA ((uintptr_t)0x2000 << 32)
#define AREA_DISTANCE ((uintptr_t)1 << 30)

enum {
    MOST_ALLOCATIONS = 1 << 16,
    BLOCK_ALIGNMENT = 16,
};

static const struct {
    const char *name;
    unsigned flags;
} areas[AREA_COUNT] = {
    [AREA_CODE] = { "/made/up", MAPPING_READABLE | MAPPING_EXECUTABLE | MAPPING_OF_FILE },
    [AREA_DATA] = { "/made/up", MAPPING_READABLE | MAPPING_WRITABLE | MAPPING_OF_FILE },
    [AREA_BREAK] = { "[heap]", MAPPING_READABLE | MAPPING_WRITABLE },
    [AREA_ARENA_HEAP] = { "", MAPPING_READABLE | MAPPING_WRITABLE },
    [AREA_PRIVATE] = { "[anon:cache]", MAPPING_READABLE | MAPPING_WRITABLE },
    [AREA_SHARED] = { "/dev/shm/table", MAPPING_READABLE | MAPPING_WRITABLE | MAPPING_SHARED | MAPPING_OF_FILE },
    [AREA_STORED] = { "/made/store", MAPPING_READABLE | MAPPING_WRITABLE | MAPPING_OF_FILE | MAPPING_STORED },
    [AREA_LIBC_DATA] = { "/made/libc.so.6", MAPPING_READABLE | MAPPING_WRITABLE | MAPPING_OF_FILE },
    [AREA_STACK] = { "[stack]", MAPPING_READABLE | MAPPING_WRITABLE },
};

size_t made_up_allocations_left = SIZE_MAX;

/* Each piece has bounds of its own under AddressSanitizer, and stays listed so that none is a leak. */
static void *take(size_t size_bytes)
{
    static void *volatile pieces[MOST_ALLOCATIONS];
    static size_t count;

    if (count == MOST_ALLOCATIONS)
        ck_abort_msg("too many allocations");
    return pieces[count++] = calloc(1, size_bytes);
}

static void *allocate(void *old, size_t old_bytes, size_t new_bytes)
{
    if (made_up_allocations_left == 0)
        return NULL;
    made_up_allocations_left--;
    return old_bytes > 0 ? memcpy(take(new_bytes), old, old_bytes) : take(new_bytes);
}

struct address_range made_up_range(const struct made_up_process *process, enum area area)
{
    const uintptr_t start = FIRST_AREA + area * AREA_DISTANCE;

    return (struct address_range){ start, start + AREA_PAGES * process->image.memory.page_bytes };
}

uintptr_t made_up_address(const struct made_up_process *process, enum area area, size_t offset)
{
    return made_up_range(process, area).start + offset;
}

void *made_up_bytes(const struct made_up_process *process, uintptr_t address)
{
    for (enum area area = 0; area < AREA_COUNT; area++)
        if (range_contains(made_up_range(process, area), address))
            return process->bytes[area] + (address - made_up_range(process, area).start);
    return NULL;
}

void made_up_store(struct made_up_process *process, uintptr_t address, uintptr_t value)
{
    memcpy(made_up_bytes(process, address), &value, sizeof value);
}

static bool can_read(void *process, uintptr_t address)
{
    return made_up_bytes(process, address) != NULL;
}

static const void *bytes_of(void *process, struct address_range range)
{
    return made_up_bytes(process, range.start);
}

static const void *first_readable(void *context, struct address_range wanted, struct address_range *part)
{
    struct made_up_process *process = context;

    for (enum area area = 0; area < AREA_COUNT; area++) {
        *part = range_overlap(wanted, made_up_range(process, area));
        if (part->start < part->end && area != AREA_STORED)
            return made_up_bytes(process, part->start);
        if (part->start < part->end && list_append(&process->image.map.stored, part, 1) < 0)
            process->image.map.has_unread_pages = true;
    }
    return NULL;
}

static int fetch_stored(void *context, struct list *fetched)
{
    struct made_up_process *process = context;
    struct list *stored = &process->image.map.stored;
    const int result = list_append(fetched, stored->items, stored->count);

    process->fetch_count++;
    stored->count = 0;
    return result;
}

static void set_up_image(struct made_up_process *process, size_t page_bytes)
{
    struct image *image = &process->image;

    *image = (struct image){ .memory = { process, page_bytes, can_read, bytes_of, first_readable, own_cpu },
                             .map = MEMORY_MAP_OF(0, allocate),
                             .libc_data = LIST_OF(struct address_range, allocate),
                             .threads = LIST_OF(struct image_thread, allocate),
                             .ended_threads = LIST_OF(struct image_ended_thread, allocate),
                             .kernel_words = { LIST_OF(uintptr_t, allocate), LIST_OF(int, allocate) },
                             .foreign_ranges = LIST_OF(struct address_range, allocate),
                             .fetch_stored = fetch_stored };
    image->layout.break_area = made_up_range(process, AREA_BREAK);
    for (enum area area = 0; area < AREA_COUNT; area++) {
        const struct mapping mapping = { made_up_range(process, area), areas[area].name, .flags = areas[area].flags };

        process->bytes[area] = take(AREA_PAGES * page_bytes);
        ck_assert_int_eq(list_append(&image->map.mappings, &mapping, 1), 0);
    }

    const struct address_range libc_data = made_up_range(process, AREA_LIBC_DATA);
    const struct image_thread thread = { MADE_UP_THREAD_ID, &process->context,
                                         .stack = made_up_range(process, AREA_STACK) };
    process->context.registers.value[REGISTER_SP] = made_up_address(process, AREA_STACK, AREA_PAGES / 2 * page_bytes);
    process->context.registers.value[REGISTER_IP] = made_up_address(process, AREA_CODE, 0);
    ck_assert_int_eq(list_append(&image->threads, &thread, 1), 0);
    ck_assert_int_eq(list_append(&image->libc_data, &libc_data, 1), 0);
}

static void set_up_blocks(struct made_up_process *process)
{
    const struct code_module program = {
        .span = { made_up_range(process, AREA_CODE).start, made_up_range(process, AREA_DATA).end },
        .is_loaded = true,
        .path = areas[AREA_CODE].name,
    };

    process->sites.item_bytes = sizeof(struct site *);
    process->frames.item_bytes = sizeof(struct code_frame);
    process->modules.item_bytes = sizeof(struct code_module);
    process->declared_roots.item_bytes = sizeof(struct address_range);
    process->blocks = (struct block_source){ .heap_blocks = &process->heap_tree,
                                             .sites = &process->sites,
                                             .frames = &process->frames,
                                             .modules = &process->modules,
                                             .declared_roots = &process->declared_roots };
    process->next_block = made_up_address(process, AREA_BREAK, BLOCK_ALIGNMENT);
    ck_assert_int_eq(stable_array_append(&process->modules, &program), 0);
    /* This one takes the numbers SITE_NONE and FRAME_UNKNOWN_CODE. */
    made_up_add_site(process, 0);
}

struct made_up_process *made_up_create(size_t page_bytes)
{
    struct made_up_process *process = take(sizeof *process);

    options_set_defaults(&process->options);
    set_up_image(process, page_bytes);
    set_up_blocks(process);
    return process;
}

uint32_t made_up_add_site(struct made_up_process *process, unsigned flags)
{
    const uint32_t number = process->sites.count;
    const struct code_frame frame = { made_up_address(process, AREA_CODE, number + 1), 0 };
    struct site *site = take(sizeof *site + sizeof *site->frames);

    *site = (struct site){ .number = number, .frame_count = 1, .function = FUNCTION_MALLOC, .flags = (uint8_t)flags };
    site->frames[0] = (uint32_t)stable_array_append(&process->frames, &frame);
    ck_assert_int_eq(stable_array_append(&process->sites, &site), number);
    return number;
}

void made_up_add_block_at(struct block_tree *tree, uintptr_t start, size_t size, uint32_t site)
{
    ck_assert_int_eq(block_tree_insert(tree, &(struct block_record){ start, size, size, site, NULL }, size), 0);
}

uintptr_t made_up_add_block(struct made_up_process *process, size_t size)
{
    const uintptr_t start = process->next_block;

    made_up_add_block_at(&process->heap_tree, start, size, made_up_add_site(process, 0));
    process->next_block = align_up(start + size + 1, BLOCK_ALIGNMENT);
    return start;
}

int made_up_begin(struct made_up_process *process)
{
    process->warnings = (struct warnings){ 0 };
    process->image.map.stored.count = 0;
    process->image.map.has_unread_pages = false;
    process->analysis = (struct analysis){ .image = &process->image,
                                           .blocks = &process->blocks,
                                           .rules.options = &process->options,
                                           .allocate = allocate,
                                           .warnings = &process->warnings };
    return analysis_begin(&process->analysis);
}

int made_up_finish(struct made_up_process *process)
{
    const int result = analysis_mark(&process->analysis);

    return result < 0 ? result : analysis_count(&process->analysis);
}

void made_up_analyse(struct made_up_process *process)
{
    ck_assert_int_eq(made_up_begin(process), 0);
    ck_assert_int_eq(made_up_finish(process), 0);
}

uint32_t made_up_record_number(const struct made_up_process *process, uintptr_t block)
{
    uint32_t found = HANDOFF_NONE;
    struct block_record record;

    ck_assert(block_source_find(&process->blocks, block, &record));
    for (enum leak_kind kind = 0; kind < LEAK_KIND_COUNT; kind++) {
        const uint32_t number = findings_find_record(process->analysis.findings, record.site, kind);

        ck_assert(number == HANDOFF_NONE || found == HANDOFF_NONE);
        found = number != HANDOFF_NONE ? number : found;
    }
    return found;
}

const struct handoff_record *made_up_record(const struct made_up_process *process, uintptr_t block)
{
    const uint32_t number = made_up_record_number(process, block);

    ck_assert_uint_ne(number, HANDOFF_NONE);
    return findings_record_at(process->analysis.findings, number);
}

const void *made_up_detail(const struct made_up_process *process, enum handoff_tag tag, size_t skipped)
{
    const struct list *details = &process->analysis.findings->details;

    for (size_t offset = 0; offset < details->count;) {
        const struct handoff_chunk *chunk = (const struct handoff_chunk *)((const char *)details->items + offset);

        if (chunk->tag == tag && skipped-- == 0)
            return chunk + 1;
        offset += sizeof *chunk + align_up(chunk->size_bytes, sizeof(uint64_t));
    }
    return NULL;
}

size_t made_up_detail_bytes(const void *payload)
{
    return ((const struct handoff_chunk *)payload)[-1].size_bytes;
}
