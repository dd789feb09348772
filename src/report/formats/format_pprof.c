#include "report/formats/format_pprof.h"

#include "common/wildcard.h"
#include "report/formats/describe.h"
#include "report/formats/page/string_table.h"
#include "report/formats/page/weights.h"
#include "report/model/short_name.h"

#include <inttypes.h>
#include <string.h>
#include <sys/param.h>
#define ZLIB_CONST
#include <zlib.h>

/* The numbers of the fields in pprof's profile.proto. */
/* clang-format off */
enum {
    PROFILE_SAMPLE_TYPE = 1, PROFILE_SAMPLE = 2, PROFILE_MAPPING = 3, PROFILE_LOCATION = 4, PROFILE_FUNCTION = 5,
    PROFILE_STRING = 6, PROFILE_DROP_FRAMES = 7, PROFILE_TIME_NANOS = 9, PROFILE_COMMENT = 13,
    PROFILE_DEFAULT_SAMPLE_TYPE = 14,
    VALUE_TYPE_NAME = 1, VALUE_TYPE_UNIT = 2,
    SAMPLE_LOCATIONS = 1, SAMPLE_VALUES = 2, SAMPLE_LABEL = 3,
    LABEL_KEY = 1, LABEL_TEXT = 2,
    MAPPING_ID = 1, MAPPING_LIMIT = 3, MAPPING_FILE = 5, MAPPING_HAS_FUNCTIONS = 7, MAPPING_HAS_INLINE_FRAMES = 10,
    LOCATION_ID = 1, LOCATION_MAPPING = 2, LOCATION_ADDRESS = 3, LOCATION_LINE = 4,
    LINE_FUNCTION = 1, LINE_NUMBER = 2,
    FUNCTION_ID = 1, FUNCTION_NAME = 2, FUNCTION_SYSTEM_NAME = 3, FUNCTION_FILE = 4,
};
/* clang-format on */

enum {
    WIRE_VARINT = 0,
    WIRE_BYTES = 2,
    VARINT_MORE = 0x80,
    GZIP_WINDOW_BITS = MAX_WBITS + 16, /* zlib's way to ask for a gzip header. */
    ZLIB_MEMORY_LEVEL = 8,
};

/* Each has two sample types, for blocks and for bytes. The kinds come first. */
enum measure {
    MEASURE_SUPPRESSED = LEAK_KIND_COUNT,
    MEASURE_LOST,
    MEASURE_IN_USE,
    MEASURE_COUNT,
};

/* pprof hides these, so that a function's own ("flat") bytes are those that it asked for. */
#define AS_ALTERNATIVE(name, symbol) symbol "|"
#define DROPPED_FUNCTIONS ALLOCATION_FUNCTIONS(AS_ALTERNATIVE) "operator new.*"

/* An encoded message. Emptying one keeps its room, so each is used again and again. */
struct message {
    unsigned char *bytes;
    size_t size;
    size_t capacity;
};

struct mapping {
    const char *module;
    uint64_t id;
    uint64_t limit;
};

struct profile {
    struct arena *arena;
    const struct options *options;
    struct string_table strings;
    struct table mappings_by_module, function_ids, location_ids, location_ids_by_frame;
    ARENA_LIST(struct mapping *) mappings;
    struct message whole, sample, location, list, leaf;
};

static void put_raw(struct arena *arena, struct message *message, const void *bytes, size_t size)
{
    if (size == 0)
        return;
    if (message->size + size > message->capacity) {
        unsigned char *room = arena_allocate(arena, message->size + size, 2);

        message->bytes = message->size > 0 ? memcpy(room, message->bytes, message->size) : room;
        message->capacity = 2 * (message->size + size);
    }
    memcpy(message->bytes + message->size, bytes, size);
    message->size += size;
}

static void put_varint(struct arena *arena, struct message *message, uint64_t number)
{
    unsigned char bytes[10];
    size_t size = 0;

    for (; number >= VARINT_MORE; number /= VARINT_MORE)
        bytes[size++] = (unsigned char)(number | VARINT_MORE);
    bytes[size++] = (unsigned char)number;
    put_raw(arena, message, bytes, size);
}

static void put_number(struct profile *profile, struct message *message, unsigned field, uint64_t number)
{
    put_varint(profile->arena, message, field << 3 | WIRE_VARINT);
    put_varint(profile->arena, message, number);
}

static void put_text(struct profile *profile, struct message *message, unsigned field, const char *text)
{
    put_number(profile, message, field, string_table_number(&profile->strings, text));
}

static void put_bytes(struct profile *profile, struct message *message, unsigned field, const void *bytes, size_t size)
{
    put_varint(profile->arena, message, field << 3 | WIRE_BYTES);
    put_varint(profile->arena, message, size);
    put_raw(profile->arena, message, bytes, size);
}

/* Leaves `part` empty. */
static void move_into(struct profile *profile, struct message *message, unsigned field, struct message *part)
{
    put_bytes(profile, message, field, part->bytes, part->size);
    part->size = 0;
}

/* Ids go by contents, and count from 1. A new one is also added to `part`, which moves into the profile. */
static uint64_t share(struct profile *profile, struct table *ids, unsigned field, unsigned id_field,
                      struct message *part)
{
    uint64_t *id = table_find_or_create(ids, part->bytes, part->size, sizeof *id);

    if (*id == 0) {
        *id = ids->used_count;
        put_number(profile, part, id_field, *id);
        move_into(profile, &profile->whole, field, part);
    }
    part->size = 0;
    return *id;
}

static const char *shorten(struct profile *profile, const char *name)
{
    return profile->options->short_names != WHEN_NEVER ? short_name_of(profile->arena, name) : name;
}

static const char *name_of(struct profile *profile, const struct frame *frame)
{
    if (!profile->options->demangle && frame->symbol != NULL)
        return frame->symbol;
    if (frame->function != NULL)
        return shorten(profile, frame->function);
    if (frame->module == NULL)
        return "???";
    return arena_format(profile->arena, "%s+0x%" PRIx64, path_last_component(frame->module), frame->offset);
}

static void put_line(struct profile *profile, const char *name, const struct frame *frame)
{
    put_text(profile, &profile->leaf, FUNCTION_NAME, name);
    /* pprof takes a name that equals the system name for a mangled one, and cuts its arguments off. */
    put_text(profile, &profile->leaf, FUNCTION_SYSTEM_NAME, frame->symbol);
    put_text(profile, &profile->leaf, FUNCTION_FILE, frame->file);

    const uint64_t function = share(profile, &profile->function_ids, PROFILE_FUNCTION, FUNCTION_ID, &profile->leaf);

    put_number(profile, &profile->leaf, LINE_FUNCTION, function);
    put_number(profile, &profile->leaf, LINE_NUMBER, frame->line);
    move_into(profile, &profile->location, LOCATION_LINE, &profile->leaf);
}

/* Addresses are those of the ELF file, so that the profiles of different runs agree. */
static void put_address(struct profile *profile, const struct frame *frame)
{
    if (frame->module == NULL) {
        put_number(profile, &profile->location, LOCATION_ADDRESS, frame->address);
        return;
    }

    struct mapping *mapping =
        table_find_or_create(&profile->mappings_by_module, frame->module, strlen(frame->module), sizeof *mapping);

    if (mapping->id == 0) {
        *mapping = (struct mapping){ .module = frame->module, .id = profile->mappings.count + 1 };
        LIST_APPEND(profile->arena, profile->mappings, mapping);
    }
    mapping->limit = MAX(mapping->limit, frame->offset + 1);
    put_number(profile, &profile->location, LOCATION_MAPPING, mapping->id);
    put_number(profile, &profile->location, LOCATION_ADDRESS, frame->offset);
}

static uint64_t finish_location(struct profile *profile)
{
    return share(profile, &profile->location_ids, PROFILE_LOCATION, LOCATION_ID, &profile->location);
}

/* `frames` are the calls inlined at one address, and then the function that holds them. */
static void list_location(struct profile *profile, const struct frame *const *frames, size_t count)
{
    uint64_t *id = table_find_or_create(&profile->location_ids_by_frame, frames, count * sizeof *frames, sizeof *id);

    if (*id == 0) {
        put_address(profile, frames[count - 1]);
        for (size_t index = 0; index < count; index++)
            put_line(profile, name_of(profile, frames[index]), frames[index]);
        *id = finish_location(profile);
    }
    put_varint(profile->arena, &profile->list, *id);
}

static void list_made_up_frame(struct profile *profile, const char *name)
{
    put_line(profile, name, &(struct frame){ 0 });
    put_varint(profile->arena, &profile->list, finish_location(profile));
}

static void list_stack(struct profile *profile, const struct stack *stack)
{
    if (stack->shape != NULL) {
        const struct phrase size = describe_number(stack->shape->block_size);

        list_made_up_frame(profile, arena_format(profile->arena, "%s-byte blocks", size.text));
        list_made_up_frame(profile, describe_shape_type(stack->shape, profile->options));
        list_made_up_frame(profile, "(" NO_STACK ")");
        return;
    }
    for (size_t first = 0, index = 0; index < stack->frame_count; index++) {
        if (!stack->frames[index]->inlined || index + 1 == stack->frame_count) {
            list_location(profile, stack->frames + first, index + 1 - first);
            first = index + 1;
        }
    }
    if (stack->is_cut)
        list_made_up_frame(profile, "(cut at num-callers)");
}

/* Its locations are in profile->list. `measures` has a bit for each that `count` belongs to. */
static void put_sample(struct profile *profile, unsigned measures, struct handoff_count count, const char *kind)
{
    move_into(profile, &profile->sample, SAMPLE_LOCATIONS, &profile->list);
    for (size_t measure = 0; measure < MEASURE_COUNT; measure++) {
        const bool belongs = (measures >> measure & 1) != 0;

        put_varint(profile->arena, &profile->list, belongs ? MIN(count.blocks, INT64_MAX) : 0);
        put_varint(profile->arena, &profile->list, belongs ? MIN(count.bytes, INT64_MAX) : 0);
    }
    move_into(profile, &profile->sample, SAMPLE_VALUES, &profile->list);
    put_text(profile, &profile->leaf, LABEL_KEY, "kind");
    put_text(profile, &profile->leaf, LABEL_TEXT, kind);
    move_into(profile, &profile->sample, SAMPLE_LABEL, &profile->leaf);
    move_into(profile, &profile->whole, PROFILE_SAMPLE, &profile->sample);
}

static const char *measure_name(size_t measure)
{
    static const char *const others[] = { "suppressed", "lost", "inuse" };

    return measure < LEAK_KIND_COUNT ? leak_kind_names[measure] : others[measure - LEAK_KIND_COUNT];
}

static void put_samples(struct profile *profile, const struct report *report)
{
    const struct handoff_count *weights = weights_of_records(profile->arena, report);

    /* In every sample type, so that none of them is empty and reads as clean. */
    if (!report->is_complete) {
        list_made_up_frame(profile, "leakscan: " INCOMPLETE_CHECK);
        put_sample(profile, ~0U, (struct handoff_count){ 1, 1 }, "incomplete");
    }
    for (size_t index = report->records.count; index-- > 0;) {
        const struct record *record = report->records.items[index];
        const size_t own = record->suppressed_by != NULL ? MEASURE_SUPPRESSED : (size_t)record->kind;
        const unsigned is_lost = own != MEASURE_SUPPRESSED && own != LEAK_REACHABLE;

        if (weights[index].blocks == 0 && weights[index].bytes == 0)
            continue;
        list_stack(profile, record->stack);
        put_sample(profile, 1U << own | is_lost << MEASURE_LOST | 1U << MEASURE_IN_USE, weights[index],
                   measure_name(own));
    }
}

static void put_sample_type(struct profile *profile, size_t measure, const char *suffix, const char *unit)
{
    put_text(profile, &profile->leaf, VALUE_TYPE_NAME,
             arena_format(profile->arena, "%s_%s", measure_name(measure), suffix));
    put_text(profile, &profile->leaf, VALUE_TYPE_UNIT, unit);
    move_into(profile, &profile->whole, PROFILE_SAMPLE_TYPE, &profile->leaf);
}

static void put_sample_types(struct profile *profile, const struct report *report)
{
    bool shows_reachable = false;

    for (size_t measure = 0; measure < MEASURE_COUNT; measure++) {
        put_sample_type(profile, measure, "objects", "count");
        put_sample_type(profile, measure, "space", "bytes");
    }
    LIST_FOR_EACH (entry, report->records)
        shows_reachable |= (*entry)->kind == LEAK_REACHABLE && record_is_finding(*entry);
    put_text(profile, &profile->whole, PROFILE_DEFAULT_SAMPLE_TYPE, shows_reachable ? "inuse_space" : "lost_space");
}

static void put_mapping(struct profile *profile, const struct mapping *mapping)
{
    put_number(profile, &profile->leaf, MAPPING_ID, mapping->id);
    put_number(profile, &profile->leaf, MAPPING_LIMIT, mapping->limit);
    put_text(profile, &profile->leaf, MAPPING_FILE, mapping->module);
    /* With all four of these set, pprof does not look for the binary to name the addresses. */
    for (unsigned field = MAPPING_HAS_FUNCTIONS; field <= MAPPING_HAS_INLINE_FRAMES; field++)
        put_number(profile, &profile->leaf, field, true);
    move_into(profile, &profile->whole, PROFILE_MAPPING, &profile->leaf);
}

/* pprof takes the first mapping for the executable. */
static void put_mappings(struct profile *profile)
{
    for (int wants_library = false; wants_library <= true; wants_library++) {
        LIST_FOR_EACH (mapping, profile->mappings) {
            if ((strstr(path_last_component((*mapping)->module), ".so") != NULL) == wants_library)
                put_mapping(profile, *mapping);
        }
    }
}

static void put_comments(struct profile *profile, const struct report *report)
{
    const char *note = describe_method_note(report);

    if (!report->is_complete)
        put_text(profile, &profile->whole, PROFILE_COMMENT, "leakscan: " INCOMPLETE_CHECK);
    LIST_FOR_EACH (warning, report->warnings)
        put_text(profile, &profile->whole, PROFILE_COMMENT, arena_format(profile->arena, "leakscan: %s", *warning));
    if (note != NULL)
        put_text(profile, &profile->whole, PROFILE_COMMENT, note);
}

static void write_gzip(FILE *stream, const struct message *message)
{
    unsigned char buffer[16 * 1024];
    z_stream zip = { .next_in = message->bytes };
    size_t unread = message->size;

    if (deflateInit2(&zip, Z_BEST_SPEED, Z_DEFLATED, GZIP_WINDOW_BITS, ZLIB_MEMORY_LEVEL, Z_DEFAULT_STRATEGY) != Z_OK)
        exit_out_of_memory();
    for (int result = Z_OK; result == Z_OK;) {
        if (zip.avail_in == 0) {
            zip.avail_in = (uInt)MIN(unread, UINT_MAX);
            unread -= zip.avail_in;
        }
        zip.next_out = buffer;
        zip.avail_out = sizeof buffer;
        result = deflate(&zip, unread == 0 ? Z_FINISH : Z_NO_FLUSH);
        fwrite(buffer, 1, sizeof buffer - zip.avail_out, stream);
    }
    (void)deflateEnd(&zip);
}

void format_pprof_write(FILE *stream, const struct report *report, const struct options *options)
{
    struct arena scratch = { 0 };
    struct profile profile = { .arena = &scratch,
                               .options = options,
                               .strings = string_table_start(&scratch),
                               .mappings_by_module.arena = &scratch,
                               .function_ids.arena = &scratch,
                               .location_ids.arena = &scratch,
                               .location_ids_by_frame.arena = &scratch };

    put_sample_types(&profile, report);
    put_samples(&profile, report);
    put_mappings(&profile);
    put_comments(&profile, report);
    put_text(&profile, &profile.whole, PROFILE_DROP_FRAMES, DROPPED_FUNCTIONS);
    put_number(&profile, &profile.whole, PROFILE_TIME_NANOS, report->time_ms * 1000000);
    LIST_FOR_EACH (text, profile.strings.list)
        put_bytes(&profile, &profile.whole, PROFILE_STRING, *text, strlen(*text));
    write_gzip(stream, &profile.whole);
    arena_release(&scratch);
}
