#include "report/handoff/handoff_sites.h"

#include "platform/base/addresses.h"
#include "report/symbols/class_name.h"
#include "report/symbols/symbolizer.h"

#include <string.h>
#include <sys/param.h>

/* One loading of a module: the same file may have been at several addresses. */
struct loaded_module {
    struct module *module;
    uint64_t bias;
    struct address_range span;
    bool is_leakscan;
};

struct sent_frame {
    struct location *location;
    bool is_leakscan;
};

struct handoff_sites handoff_sites_start(struct arena *arena, struct arena *scratch)
{
    return (struct handoff_sites){ arena, scratch, .modules_by_file.arena = scratch,
                                   .locations_by_address.arena = scratch };
}

static bool is_none_or_below(uint32_t number, size_t count)
{
    return number == HANDOFF_NONE || number < count;
}

bool handoff_sites_add_module(struct handoff_sites *sites, struct handoff_payload payload)
{
    const struct handoff_module *sent = payload.head;

    if (sent->build_id_size > sizeof sent->build_id)
        return false;

    const char *path = handoff_payload_bytes(sites->arena, payload);
    const char *build_id = escape_bytes_as_hex(sites->arena, sent->build_id, sent->build_id_size);
    const char *key = arena_format(sites->scratch, "%s:%s", build_id, path);
    struct module *module = table_find(&sites->modules_by_file, key, strlen(key));

    if (module == NULL) {
        module = arena_allocate(sites->arena, 1, sizeof *module);
        module->identity = (struct module_identity){ .path = path, .build_id = build_id };
        module->name = handoff_payload_text(sites->arena, payload);
        *table_place(&sites->modules_by_file, key, strlen(key)) = module;
    }
    module->identity.address = sent->start;
    LIST_APPEND(sites->scratch, sites->modules,
                (struct loaded_module){ module, sent->bias, { sent->start, sent->end }, sent->is_leakscan != 0 });
    return true;
}

static struct location *location_in(struct handoff_sites *sites, struct loaded_module loaded, uint64_t address)
{
    const uint64_t key[] = { (uintptr_t)loaded.module, address - loaded.bias };
    void **place = table_place(&sites->locations_by_address, key, sizeof key);

    if (*place == NULL) {
        struct location location = { .frame.address = address, .module = loaded.module, .home = loaded.module };

        if (loaded.module != NULL) {
            location.frame.module = loaded.module->name;
            location.frame.offset = address - loaded.bias;
        }
        *place = arena_copy(sites->arena, &location, sizeof location);
    }
    return *place;
}

bool handoff_sites_add_frame(struct handoff_sites *sites, struct handoff_payload payload)
{
    const struct handoff_frame *sent = payload.head;
    struct loaded_module loaded = { 0 };

    if (!is_none_or_below(sent->module, sites->modules.count))
        return false;
    if (sent->module != HANDOFF_NONE)
        loaded = sites->modules.items[sent->module];
    LIST_APPEND(sites->scratch, sites->frames,
                (struct sent_frame){ location_in(sites, loaded, sent->address), loaded.is_leakscan });
    return true;
}

struct location *handoff_sites_locate(struct handoff_sites *sites, uint64_t address)
{
    struct loaded_module loaded = { 0 };

    LIST_FOR_EACH (candidate, sites->modules) {
        if (range_contains(candidate->span, address))
            loaded = *candidate;
    }
    return loaded.is_leakscan ? NULL : location_in(sites, loaded, address);
}

bool handoff_sites_add_type(struct handoff_sites *sites, struct handoff_payload payload)
{
    const struct handoff_type *sent = payload.head;
    struct block_type type = { .name = handoff_payload_text(sites->arena, payload), .size_bytes = sent->size_bytes };

    LIST_APPEND(sites->scratch, sites->types, arena_copy(sites->scratch, &type, sizeof type));
    return type.size_bytes > 0;
}

bool handoff_sites_add_field(struct handoff_sites *sites, struct handoff_payload payload)
{
    const struct handoff_field *sent = payload.head;

    if (sent->type >= sites->types.count || sent->kind >= FIELD_KIND_COUNT)
        return false;

    struct block_type *type = sites->types.items[sent->type];

    if (sent->offset > type->size_bytes || sent->size_bytes > type->size_bytes - sent->offset)
        return false;
    LIST_APPEND(sites->scratch, type->fields,
                (struct block_field){ handoff_payload_text(sites->arena, payload), sent->kind, sent->offset,
                                      sent->size_bytes });
    return true;
}

/* A site's first frame is our own entry point. It is named after the function that the program called, and all sites of
 * one function share a location, so that their records can merge. */
static struct location *allocator_location(struct handoff_sites *sites, uint32_t function, const struct location *sent)
{
#define X(name, symbol) symbol,
    static const char *const symbols[] = { ALLOCATION_FUNCTIONS(X) };
#undef X

    if (sites->allocators[function] == NULL) {
        struct location location = { .frame = sent != NULL ? sent->frame : (struct frame){ 0 } };

        location.frame.symbol = symbols[function];
        sites->allocators[function] = arena_copy(sites->arena, &location, sizeof location);
    }
    return sites->allocators[function];
}

static struct stack *new_stack(struct arena *arena, struct location *first, size_t capacity)
{
    struct stack *stack = arena_allocate(arena, 1, sizeof *stack);

    stack->locations = arena_allocate(arena, capacity, sizeof *stack->locations);
    stack->locations[stack->location_count++] = first;
    return stack;
}

bool handoff_sites_set_limit(struct handoff_sites *sites, struct handoff_payload payload)
{
    sites->most_frames = ((const struct handoff_stack_limit *)payload.head)->most_frames;
    return true;
}

bool handoff_sites_add_site(struct handoff_sites *sites, struct handoff_payload payload)
{
    const struct handoff_site *sent = payload.head;
    const uint32_t *numbers = (const void *)payload.tail;
    size_t count = payload.tail_size / sizeof *numbers;

    if (sent->function >= FUNCTION_COUNT || !is_none_or_below(sent->type, sites->types.count))
        return false;
    for (size_t index = 0; index < count; index++) {
        if (numbers[index] >= sites->frames.count)
            return false;
    }

    const struct location *first = count > 0 ? sites->frames.items[numbers[0]].location : NULL;
    struct stack *stack = new_stack(sites->arena, allocator_location(sites, sent->function, first), count + 1);
    const bool is_request = sent->function == FUNCTION_REQUEST;

    stack->is_cut = sites->most_frames > 0 && count >= sites->most_frames + is_request;
    stack->is_realloc_of_null = sent->function == FUNCTION_REALLOC_OF_NULL;
    for (size_t index = 1; index < count; index++) {
        if (!sites->frames.items[numbers[index]].is_leakscan)
            stack->locations[stack->location_count++] = sites->frames.items[numbers[index]].location;
    }
    /* The function that made the request is the allocator. */
    if (is_request && stack->location_count > 1) {
        stack->locations++;
        stack->location_count--;
    }
    LIST_APPEND(sites->scratch, sites->sites,
                (struct sent_site){ stack, sent->type != HANDOFF_NONE ? sites->types.items[sent->type] : NULL });
    return true;
}

/* Returns NULL if there is none. gcc puts a star before the name of a class that is local to its file, to say that two
 * such names are equal only at one address (type_info::operator== in libstdc++). */
static const char *read_class_symbol(struct arena *arena, struct handoff_payload payload)
{
    const size_t length = strnlen(payload.tail, MIN(payload.tail_size, CLASS_NAME_LIMIT));
    const size_t start = length > 0 && payload.tail[0] == '*';

    return length > start ? escape_invalid_utf8(arena, payload.tail + start, length - start) : NULL;
}

bool handoff_sites_add_shape(struct handoff_sites *sites, struct handoff_payload payload)
{
    const struct handoff_shape *sent = payload.head;
    struct shape shape = { .block_size = sent->block_size };

    if (sent->kind >= SHAPE_KIND_COUNT || !is_none_or_below(sent->module, sites->modules.count))
        return false;
    if (sent->kind == SHAPE_CLASS)
        shape.symbol = read_class_symbol(sites->arena, payload);
    else
        shape.type = sent->kind == SHAPE_TEXT ? SHAPE_TYPE_TEXT : SHAPE_TYPE_BINARY;
    if (sent->module != HANDOFF_NONE) {
        shape.vtable_module = sites->modules.items[sent->module].module;
        shape.vtable_offset = sent->vtable - sites->modules.items[sent->module].bias;
    }
    LIST_APPEND(sites->scratch, sites->sites, (struct sent_site){ shape_new_stack(sites->arena, shape), NULL });
    return true;
}

const struct sent_site *handoff_sites_find(const struct handoff_sites *sites, uint32_t number)
{
    return number < sites->sites.count ? &sites->sites.items[number] : NULL;
}

struct module *handoff_sites_find_module(const struct handoff_sites *sites, uint32_t number)
{
    return number < sites->modules.count ? sites->modules.items[number].module : NULL;
}

bool handoff_sites_read_root(const struct handoff_sites *sites, const struct handoff_root *sent, struct root *root)
{
    size_t name_length = strnlen(sent->name, sizeof sent->name);

    if (sent->kind >= ROOT_KIND_COUNT || !is_none_or_below(sent->module, sites->modules.count) ||
        !is_none_or_below(sent->frame, sites->frames.count))
        return false;
    *root = (struct root){ .kind = sent->kind, .offset = sent->offset, .thread = sent->thread };
    if (name_length > 0)
        root->name = escape_invalid_utf8(sites->arena, sent->name, name_length);
    if (sent->kind == ROOT_GLOBAL && sent->module != HANDOFF_NONE) {
        root->unresolved_module = sites->modules.items[sent->module].module;
        root->module = root->unresolved_module->name;
        root->offset = sent->address - sites->modules.items[sent->module].bias;
    }
    if ((sent->kind == ROOT_STACK || sent->kind == ROOT_REGISTER) && sent->frame != HANDOFF_NONE &&
        !sites->frames.items[sent->frame].is_leakscan)
        root->frame = new_stack(sites->arena, sites->frames.items[sent->frame].location, 1);
    return true;
}
