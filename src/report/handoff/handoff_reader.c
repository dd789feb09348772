#include "report/handoff/handoff_reader.h"

#include "report/handoff/handoff_descriptors.h"
#include "report/handoff/handoff_records.h"
#include "report/handoff/handoff_samples.h"
#include "report/handoff/handoff_sites.h"
#include "report/handoff/handoff_stories.h"
#include "report/model/lost_blocks.h"

#include <errno.h>

enum {
    CHUNK_ALIGNMENT = 8,
    CHUNK_SIZE_LIMIT = 64 * 1024 * 1024,
    NANOSECONDS_PER_US = 1000,
    NANOSECONDS_PER_MS = 1000 * 1000,
};

struct reader {
    struct report *report;
    struct handoff_extras *extras;
    struct arena *arena;
    struct arena scratch; /* Released once the stream is read. */
    struct handoff_sites sites;
    struct handoff_records records;
    struct handoff_samples samples;
    struct handoff_descriptors descriptors;
    struct handoff_stories stories;
    bool has_process;
};

static bool read_process(struct reader *reader, struct handoff_payload payload)
{
    const struct handoff_process *process = payload.head;
    struct report *report = reader->report;

    if (process->magic != HANDOFF_MAGIC || process->version != HANDOFF_VERSION || process->trigger >= TRIGGER_COUNT)
        return false;
    reader->has_process = true;
    report->pid = process->pid;
    report->parent_pid = process->parent_pid;
    report->trigger = process->trigger;
    report->signal = process->signal;
    report->sequence = process->sequence;
    report->time_ms = process->time_ns / NANOSECONDS_PER_MS;
    report->uptime_ms = process->uptime_ns / NANOSECONDS_PER_MS;
    report->pause_us = process->pause_ns / NANOSECONDS_PER_US;
    report->mark_us = process->mark_ns / NANOSECONDS_PER_US;
    report->is_complete = (process->flags & PROCESS_COMPLETE) != 0;
    report->is_scanned = (process->flags & PROCESS_SCANNED) != 0;
    report->has_previous = (process->flags & PROCESS_HAS_PREVIOUS) != 0;
    reader->extras->is_silent = (process->flags & PROCESS_SILENT) != 0;
    reader->extras->spares_stderr = (process->flags & PROCESS_SPARES_STDERR) != 0;
    report->has_allocated = true;
    report->allocated = process->allocated;
    return true;
}

static bool read_method(struct reader *reader, struct handoff_payload payload)
{
    const struct handoff_method *sent = payload.head;
    struct report *report = reader->report;

    if (sent->method >= METHOD_COUNT || report->method != NULL)
        return false;
    report->method = method_names[sent->method];
    if (sent->method != METHOD_TRACKED) {
        report->has_allocated = false;
        report->allocated = (struct handoff_count){ 0 };
    }
    return true;
}

static bool read_memory(struct reader *reader, struct handoff_payload payload)
{
    reader->report->memory = arena_copy(reader->arena, payload.head, sizeof(struct handoff_memory));
    return true;
}

static bool read_argument(struct reader *reader, struct handoff_payload payload)
{
    LIST_APPEND(reader->arena, reader->report->command, handoff_payload_text(reader->arena, payload));
    return true;
}

static bool read_options(struct reader *reader, struct handoff_payload payload)
{
    LIST_APPEND(reader->arena, reader->extras->option_sources, handoff_payload_bytes(reader->arena, payload));
    return true;
}

static bool read_suppressions(struct reader *reader, struct handoff_payload payload)
{
    LIST_APPEND(reader->arena, reader->extras->suppression_texts, handoff_payload_bytes(reader->arena, payload));
    return true;
}

static bool read_warning(struct reader *reader, struct handoff_payload payload)
{
    report_warn(reader->report, handoff_payload_bytes(reader->arena, payload));
    return true;
}

static bool read_memory_taker(struct reader *reader, struct handoff_payload payload)
{
    const struct handoff_memory_taker *sent = payload.head;
    struct module *module = handoff_sites_find_module(&reader->sites, sent->module);

    if (module == NULL)
        return false;
    LIST_APPEND(reader->arena, reader->extras->memory_takers, module);
    return true;
}

/* As in memcheck, it is the request that decides whether changes are shown. A first one counts them from nothing. */
static bool read_requests(struct reader *reader, struct handoff_payload payload)
{
    const struct handoff_requests *sent = payload.head;
    struct report *report = reader->report;

    if (sent->kind >= REQUEST_KIND_COUNT)
        return false;
    report->requests = *sent;
    if (report_is_requested(report))
        report->has_previous = sent->kind != REQUEST_ANY;
    return true;
}

static bool read_message(struct reader *reader, struct handoff_payload payload)
{
    const struct handoff_message *sent = payload.head;
    const struct sent_site *site = handoff_sites_find(&reader->sites, sent->site);

    reader->report->message = handoff_payload_text(reader->arena, payload);
    reader->report->message_stack = site != NULL ? site->stack : NULL;
    return site != NULL ? site->stack->shape == NULL : sent->site == HANDOFF_NONE;
}

/* Makes the start of the tail the head. Returns false if the chunk is too short to hold one. */
static bool take_head(struct handoff_payload *payload, size_t head_size)
{
    if (payload->tail_size < head_size)
        return false;
    *payload = (struct handoff_payload){ payload->tail, payload->tail + head_size, payload->tail_size - head_size };
    return true;
}

static bool read_chunk(struct reader *reader, struct handoff_chunk chunk, const char *bytes)
{
    struct handoff_payload payload = { .tail = bytes, .tail_size = chunk.size_bytes };
    struct handoff_sites *sites = &reader->sites;
    struct handoff_records *records = &reader->records;

    /* PROCESS must come first, and only once. */
    if (reader->has_process == (chunk.tag == HANDOFF_PROCESS))
        return false;
    if (handoff_stories_head_size(chunk.tag) > 0)
        return take_head(&payload, handoff_stories_head_size(chunk.tag)) &&
               handoff_stories_add(&reader->stories, chunk.tag, payload);
    switch (chunk.tag) {
    case HANDOFF_PROCESS:
        return take_head(&payload, sizeof(struct handoff_process)) && read_process(reader, payload);
    case HANDOFF_METHOD:
        return take_head(&payload, sizeof(struct handoff_method)) && read_method(reader, payload);
    case HANDOFF_MEMORY:
        return take_head(&payload, sizeof(struct handoff_memory)) && read_memory(reader, payload);
    case HANDOFF_ARGUMENT:
        return read_argument(reader, payload);
    case HANDOFF_OPTIONS:
        return read_options(reader, payload);
    case HANDOFF_SUPPRESSIONS:
        return read_suppressions(reader, payload);
    case HANDOFF_WARNING:
        return read_warning(reader, payload);
    case HANDOFF_MEMORY_TAKER:
        return take_head(&payload, sizeof(struct handoff_memory_taker)) && read_memory_taker(reader, payload);
    case HANDOFF_MODULE:
        return take_head(&payload, sizeof(struct handoff_module)) && handoff_sites_add_module(sites, payload);
    case HANDOFF_FRAME:
        return take_head(&payload, sizeof(struct handoff_frame)) && handoff_sites_add_frame(sites, payload);
    case HANDOFF_TYPE:
        return take_head(&payload, sizeof(struct handoff_type)) && handoff_sites_add_type(sites, payload);
    case HANDOFF_FIELD:
        return take_head(&payload, sizeof(struct handoff_field)) && handoff_sites_add_field(sites, payload);
    case HANDOFF_STACK_LIMIT:
        return take_head(&payload, sizeof(struct handoff_stack_limit)) && handoff_sites_set_limit(sites, payload);
    case HANDOFF_SITE:
        return take_head(&payload, sizeof(struct handoff_site)) && handoff_sites_add_site(sites, payload);
    case HANDOFF_SHAPE:
        return take_head(&payload, sizeof(struct handoff_shape)) && handoff_sites_add_shape(sites, payload);
    case HANDOFF_RECORD:
        return take_head(&payload, sizeof(struct handoff_record)) && handoff_records_add_record(records, payload);
    case HANDOFF_HEURISTIC:
        return take_head(&payload, sizeof(struct handoff_heuristic)) && handoff_records_add_heuristic(records, payload);
    case HANDOFF_OWNERSHIP:
        return take_head(&payload, sizeof(struct handoff_ownership)) && handoff_records_add_ownership(records, payload);
    case HANDOFF_CYCLE:
        return take_head(&payload, sizeof(struct handoff_cycle)) && handoff_records_add_cycle(records, payload);
    case HANDOFF_WHY_FOLD:
        return take_head(&payload, sizeof(struct handoff_why_fold)) && handoff_records_add_why_fold(records, payload);
    case HANDOFF_CONTENTS:
        return take_head(&payload, sizeof(struct handoff_contents)) && handoff_records_add_contents(records, payload);
    case HANDOFF_LOST_BLOCK:
        return take_head(&payload, sizeof(struct handoff_lost_block)) && lost_blocks_add(reader->report, payload.head);
    case HANDOFF_LOST_LINKS:
        return lost_blocks_add_pointers(reader->report, (const void *)payload.tail,
                                        payload.tail_size / sizeof(uint64_t));
    case HANDOFF_BLAME:
        return take_head(&payload, sizeof(struct handoff_blame)) && handoff_records_add_blame(records, payload);
    case HANDOFF_WHY:
        return take_head(&payload, sizeof(struct handoff_why)) && handoff_records_add_why(records, payload);
    case HANDOFF_RETAINER:
        return take_head(&payload, sizeof(struct handoff_retainer)) && handoff_records_add_retainer(records, payload);
    case HANDOFF_SAMPLING:
        return take_head(&payload, sizeof(struct handoff_sampling)) &&
               handoff_samples_set_sampling(&reader->samples, payload);
    case HANDOFF_SAMPLE:
        return take_head(&payload, sizeof(struct handoff_sample)) &&
               handoff_samples_add_sample(&reader->samples, payload);
    case HANDOFF_REQUESTS:
        return take_head(&payload, sizeof(struct handoff_requests)) && read_requests(reader, payload);
    case HANDOFF_MESSAGE:
        return take_head(&payload, sizeof(struct handoff_message)) && read_message(reader, payload);
    case HANDOFF_DESCRIPTOR_LIST:
        reader->report->has_descriptors = true;
        return true;
    case HANDOFF_DESCRIPTOR:
        return take_head(&payload, sizeof(struct handoff_descriptor)) &&
               handoff_descriptors_add(&reader->descriptors, payload);
    default: /* END, or a tag that this release does not know. */
        return true;
    }
}

/* Returns 0, -ENODATA for a stream that is cut short, or -EBADMSG. */
static int read_chunks(struct reader *reader, FILE *stream)
{
    struct handoff_chunk chunk;
    char *buffer = arena_allocate(&reader->scratch, 0, 1);
    size_t capacity = 0;

    do {
        if (fread(&chunk, sizeof chunk, 1, stream) != 1)
            return -ENODATA;
        if (chunk.size_bytes > CHUNK_SIZE_LIMIT)
            return -EBADMSG;

        size_t padded_size = ((size_t)chunk.size_bytes + CHUNK_ALIGNMENT - 1) / CHUNK_ALIGNMENT * CHUNK_ALIGNMENT;

        if (padded_size > capacity) {
            capacity = 2 * padded_size;
            buffer = arena_allocate(&reader->scratch, capacity, 1);
        }
        if (fread(buffer, 1, padded_size, stream) != padded_size)
            return -ENODATA;
        if (!read_chunk(reader, chunk, buffer))
            return -EBADMSG;
    } while (chunk.tag != HANDOFF_END);
    return 0;
}

void handoff_read(FILE *stream, struct report *report, struct handoff_extras *extras)
{
    struct reader reader = { .report = report, .extras = extras, .arena = report->arena };

    *extras = (struct handoff_extras){ 0 };
    reader.sites = handoff_sites_start(report->arena, &reader.scratch);
    reader.records = (struct handoff_records){ report, &reader.sites, report->arena, .scratch = &reader.scratch };
    reader.samples = (struct handoff_samples){ .report = report, .scratch = &reader.scratch };
    reader.descriptors = (struct handoff_descriptors){ report, &reader.sites, .stacks.arena = &reader.scratch };
    reader.stories = (struct handoff_stories){ .report = report, .sites = &reader.sites };

    int result = read_chunks(&reader, stream);

    handoff_samples_estimate(&reader.samples);
    if (result == 0)
        handoff_stories_finish(&reader.stories);
    arena_release(&reader.scratch);
    if (result < 0) {
        report->is_scanned = false;
        report_mark_incomplete(
            report, result == -ENODATA
                        ? "the scan's result was cut short; the process may have been killed, or have given up rights "
                          "meanwhile."
                        : "the scan's result is damaged. Check that the library and the command "
                          "come from the same release of leakscan.");
    }
    if (!report->is_scanned) {
        report->records.count = 0;
        report->retainers.count = 0;
        report->descriptors.count = 0;
        report->has_descriptors = false;
    }
}
