#include "outcome/handoff_writer.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "common/handoff_chunk.h"

struct writer {
    const struct handoff_sender *sender;
    int descriptor;
    int result;
    size_t used_bytes;
    char buffer[32 << 10];
};

static void flush(struct writer *writer)
{
    for (size_t done = 0; done < writer->used_bytes && writer->result == 0;) {
        long sent = SYSCALL(sendto, writer->descriptor, writer->buffer + done, writer->used_bytes - done, MSG_NOSIGNAL);

        if (sent == -ENOTSOCK)
            sent = SYSCALL(write, writer->descriptor, writer->buffer + done, writer->used_bytes - done);

        if (sent > 0)
            done += (size_t)sent;
        else if (sent != -EINTR)
            writer->result = sent < 0 ? (int)sent : -EIO;
    }
    writer->used_bytes = 0;
}

static void put(void *context, const void *bytes, size_t size_bytes)
{
    struct writer *writer = context;

    for (size_t done = 0, part; done < size_bytes; done += part) {
        part = lower_of(size_bytes - done, sizeof writer->buffer - writer->used_bytes);
        memcpy(writer->buffer + writer->used_bytes, (const char *)bytes + done, part);
        writer->used_bytes += part;
        if (writer->used_bytes == sizeof writer->buffer)
            flush(writer);
    }
}

static void put_chunk(struct writer *writer, enum handoff_tag tag, const void *head, size_t head_bytes,
                      const void *tail, size_t tail_bytes)
{
    handoff_chunk_put(put, writer, tag, head, head_bytes, tail, tail_bytes);
}

static void put_text(struct writer *writer, enum handoff_tag tag, const char *text)
{
    if (text != NULL)
        put_chunk(writer, tag, text, strlen(text), NULL, 0);
}

static void put_process(struct writer *writer, const struct outcome *outcome)
{
    const struct handoff_sender *sender = writer->sender;
    const struct handoff_process head = {
        .magic = HANDOFF_MAGIC,
        .version = HANDOFF_VERSION,
        .pid = (uint32_t)outcome->process_id,
        .parent_pid = (uint32_t)outcome->parent_id,
        .trigger = outcome->trigger,
        .signal = (uint32_t)outcome->signal,
        .sequence = outcome->sequence,
        .flags = (outcome->findings != NULL && !outcome->warnings.is_incomplete ? PROCESS_COMPLETE : 0) |
                 (outcome->findings != NULL ? PROCESS_SCANNED : 0) |
                 (outcome->findings != NULL && outcome->findings->has_previous ? PROCESS_HAS_PREVIOUS : 0) |
                 (outcome->is_silent ? PROCESS_SILENT : 0) | (sender->spares_stderr ? PROCESS_SPARES_STDERR : 0),
        .time_ns = sender->time_ns,
        .uptime_ns = sender->uptime_ns,
        .pause_ns = outcome->pause_ns,
        .mark_ns = outcome->mark_ns,
        .allocated = outcome->allocated,
    };

    put_chunk(writer, HANDOFF_PROCESS, &head, sizeof head, NULL, 0);
    if (outcome->method != METHOD_TRACKED)
        put_chunk(writer, HANDOFF_METHOD, &(struct handoff_method){ .method = outcome->method },
                  sizeof(struct handoff_method), NULL, 0);
    if (outcome->has_memory)
        put_chunk(writer, HANDOFF_MEMORY, &outcome->memory, sizeof outcome->memory, NULL, 0);
    for (char *const *argument = sender->arguments; *argument != NULL; argument++)
        put_text(writer, HANDOFF_ARGUMENT, *argument);
    for (const char *const *source = sender->option_sources; *source != NULL; source++)
        put_text(writer, HANDOFF_OPTIONS, *source);
    put_text(writer, HANDOFF_OPTIONS, outcome->options);
    if (outcome->requests.kind != REQUEST_NONE || outcome->requests.flags != 0)
        put_chunk(writer, HANDOFF_REQUESTS, &outcome->requests, sizeof outcome->requests, NULL, 0);
    put_text(writer, HANDOFF_SUPPRESSIONS, sender->suppressions);
    for (size_t i = 0; i < outcome->warnings.count; i++)
        put_text(writer, HANDOFF_WARNING, outcome->warnings.texts[i]);
}

const char *handoff_module_path(const struct memory_map *map, const struct code_module *module, size_t *length)
{
    static const char deleted[] = " (deleted)";
    const struct mapping *mapping = module->is_loaded ? memory_map_find(map, module->span.start) : NULL;
    /* The kernel writes a newline in a name as \012, which a name may also hold as it is. */
    const bool is_usable = mapping != NULL && mapping->name[0] == '/' && strstr(mapping->name, "\\012") == NULL;
    const char *path = is_usable ? mapping->name : module->path;

    *length = strlen(path);
    if (is_usable && *length > strlen(deleted) && strcmp(path + *length - strlen(deleted), deleted) == 0)
        *length -= strlen(deleted);
    return path;
}

static void put_modules(struct writer *writer, const struct findings *findings)
{
    for (size_t i = 0; i < findings->modules.count; i++) {
        const struct code_module *module = (const struct code_module *)findings->modules.items + i;
        struct handoff_module head = { .bias = module->bias,
                                       .start = module->span.start,
                                       .end = module->span.end,
                                       .is_leakscan = module->span.start == findings->image->layout.library.start,
                                       .build_id_size = (uint32_t)module->build_id_size };
        size_t length;
        const char *path = handoff_module_path(&findings->image->map, module, &length);

        memcpy(head.build_id, module->build_id, sizeof head.build_id);
        put_chunk(writer, HANDOFF_MODULE, &head, sizeof head, path, length);
    }
}

/* After the frames of stacks comes a made-up one for each allocation function, to stand at the top of its stacks. Those
 * functions share their code, so each is given an address of its own within it. */
static void put_frames(struct writer *writer, const struct findings *findings)
{
    const uint32_t *originals = findings->frames.originals.items;

    for (size_t i = 0; i < findings->frames.originals.count; i++) {
        const struct code_frame *frame = block_source_frame(findings->blocks, originals[i]);
        const struct handoff_frame head = { .address = frame->return_address - 1,
                                            .module = findings_module_of_frame(findings, frame) };

        put_chunk(writer, HANDOFF_FRAME, &head, sizeof head, NULL, 0);
    }
    for (uintptr_t function = 0; function < FUNCTION_COUNT; function++) {
        const struct handoff_frame head = { .address = findings->blocks->entry_code + function,
                                            .module = findings->own_module };

        put_chunk(writer, HANDOFF_FRAME, &head, sizeof head, NULL, 0);
    }
}

static void put_types(struct writer *writer, const struct stable_array *types)
{
    for (uint32_t number = 0; number < stable_array_count(types); number++) {
        const struct declared_type *type = stable_array_at(types, number);
        const struct handoff_type head = { .size_bytes = type->layout.element_bytes };

        put_chunk(writer, HANDOFF_TYPE, &head, sizeof head, type->name, strlen(type->name));
        for (const struct declared_field *field = type->fields; field < type->fields + type->field_count; field++)
            put_chunk(writer, HANDOFF_FIELD, &field->facts, sizeof field->facts, field->name, strlen(field->name));
    }
}

static void put_shape(struct writer *writer, const struct findings *findings, const struct block_shape *shape)
{
    const struct handoff_shape head = { .block_size = shape->size,
                                        .kind = shape->kind,
                                        .module = findings_find_module(findings, shape->vtable),
                                        .vtable = shape->vtable };

    put_chunk(writer, HANDOFF_SHAPE, &head, sizeof head, shape->class_name,
              shape->class_name != NULL ? strlen(shape->class_name) : 0);
}

static void put_sites(struct writer *writer, const struct findings *findings)
{
    const uint32_t *originals = findings->sites.originals.items;
    uint32_t frames[MOST_FRAMES + 1];

    for (size_t i = 0; i < findings->sites.originals.count; i++) {
        const struct site *site = block_source_site(findings->blocks, originals[i]);
        const struct handoff_site head = { site->function,
                                           site->flags & SITE_CARRIES_POOL ? HANDOFF_NONE : site->type - 1 };
        const size_t count =
            lower_of(site->frame_count + (size_t)1, writer->sender->most_frames + (site->function == FUNCTION_REQUEST));

        if (site->flags & SITE_IS_SHAPE) {
            put_shape(writer, findings, stable_array_at(findings->blocks->shapes, site->type));
            continue;
        }
        frames[0] = (uint32_t)findings->frames.originals.count + site->function;
        for (size_t depth = 1; depth < count; depth++)
            frames[depth] = findings->frames.sent_numbers[site->frames[depth - 1]] - 1;
        put_chunk(writer, HANDOFF_SITE, &head, sizeof head, frames, count * sizeof *frames);
    }
}

int handoff_write(const struct outcome *outcome, const struct handoff_sender *sender, int descriptor)
{
    const struct findings *findings = outcome->findings;
    struct writer writer;

    writer.sender = sender;
    writer.descriptor = descriptor;
    writer.result = 0;
    writer.used_bytes = 0;
    put_process(&writer, outcome);
    if (findings != NULL) {
        if (findings->blocks->sampling.mean_bytes != 0)
            put_chunk(&writer, HANDOFF_SAMPLING, &findings->blocks->sampling, sizeof(struct handoff_sampling), NULL, 0);
        put_chunk(&writer, HANDOFF_STACK_LIMIT,
                  &(struct handoff_stack_limit){ .most_frames = (uint32_t)sender->most_frames },
                  sizeof(struct handoff_stack_limit), NULL, 0);
        put_modules(&writer, findings);
        put_frames(&writer, findings);
        put_types(&writer, findings->blocks->types);
        put_sites(&writer, findings);
        for (size_t i = 0; i < findings->records.count; i++)
            put_chunk(&writer, HANDOFF_RECORD, findings_record_at(findings, i), sizeof(struct handoff_record), NULL, 0);
        put(&writer, findings->details.items, findings->details.count);
    }
    put_chunk(&writer, HANDOFF_END, NULL, 0, NULL, 0);
    flush(&writer);
    return writer.result;
}
