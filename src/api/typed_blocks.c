/* typed_blocks: checks and copies a program's description of a struct, and attaches it to blocks.
 * Context: ordinary process. */
#include <string.h>

#include "api/interface.h"
#include "common/bounded_text.h"
#include "track/blocks/declarations.h"
#include "track/stacks/site_store.h"
#include "track/state/sampler.h"
#include "track/state/track_lock.h"
#include "track/state/tracker.h"

enum {
    PROBLEM_BYTES = 256,
    REMEMBERED_TYPES = 256
};

_Static_assert((int)LEAKSCAN_KIND_POINTER == (int)FIELD_POINTER && (int)LEAKSCAN_KIND_BYTES == (int)FIELD_BYTES,
               "the kinds are passed on as they are");

static const struct declared_type *type_at(uint32_t number)
{
    return stable_array_at(&declarations.types, number);
}

static const char *problem_with(const struct leakscan_field *field, size_t type_bytes)
{
    if (field->offset > type_bytes || field->size > type_bytes - field->offset)
        return " lies outside its struct";
    if ((unsigned)field->kind >= FIELD_KIND_COUNT)
        return " has an unknown kind";
    if (field->kind == LEAKSCAN_KIND_POINTER && (field->size == 0 || field->size % WORD_BYTES != 0))
        return " has not the size of a pointer, or of an array of them";
    return NULL;
}

static bool is_sound(const struct leakscan_type *type, struct bounded_text *problem)
{
    if (type == NULL || type->name == NULL || type->size == 0 || (type->fields == NULL && type->field_count > 0)) {
        bounded_text_add(problem, "the type has no name, no size or no list of fields");
        return false;
    }
    for (const struct leakscan_field *field = type->fields; field < type->fields + type->field_count; field++) {
        const char *cause = field->name != NULL ? problem_with(field, type->size) : " has no name";

        if (cause != NULL) {
            bounded_text_add(problem, "field ");
            bounded_text_add(problem, field->name != NULL ? field->name : "?");
            bounded_text_add(problem, " of ");
            bounded_text_add(problem, type->name);
            bounded_text_add(problem, cause);
            return false;
        }
    }
    return true;
}

static bool is_copy_of(const struct declared_type *copy, const struct leakscan_type *type)
{
    if (copy->layout.element_bytes != type->size || copy->field_count != type->field_count ||
        strcmp(copy->name, type->name) != 0)
        return false;
    for (size_t i = 0; i < type->field_count; i++) {
        const struct handoff_field *facts = &copy->fields[i].facts;
        const struct leakscan_field *field = &type->fields[i];

        if (facts->offset != field->offset || facts->size_bytes != field->size ||
            facts->kind != (uint32_t)field->kind || strcmp(copy->fields[i].name, field->name) != 0)
            return false;
    }
    return true;
}

static const char *copy_text(const char *text)
{
    char *copy = lasting_memory_take(strlen(text) + 1);

    return copy != NULL ? memcpy(copy, text, strlen(text) + 1) : NULL;
}

static size_t pointers_in(const struct leakscan_field *field)
{
    return field->kind == LEAKSCAN_KIND_POINTER ? field->size / WORD_BYTES : 0;
}

/* Under the track lock. Returns the type's number, or -ENOMEM. */
static long add_copy(const struct leakscan_type *type)
{
    size_t pointer_count = 0;

    for (size_t i = 0; i < type->field_count; i++)
        pointer_count += pointers_in(&type->fields[i]);

    struct declared_field *fields = lasting_memory_take(type->field_count * sizeof *fields);
    size_t *offsets = lasting_memory_take(pointer_count * sizeof *offsets);
    const struct declared_type copy = {
        copy_text(type->name), { type->size, pointer_count, offsets }, fields, type->field_count
    };
    if (fields == NULL || offsets == NULL || copy.name == NULL)
        return -ENOMEM;
    for (size_t i = 0; i < type->field_count; i++) {
        const struct leakscan_field *field = &type->fields[i];

        fields[i] = (struct declared_field){ copy_text(field->name),
                                             { declarations.types.count, field->kind, field->offset, field->size } };
        if (fields[i].name == NULL)
            return -ENOMEM;
        for (size_t pointer = 0; pointer < pointers_in(field); pointer++)
            *offsets++ = field->offset + pointer * WORD_BYTES;
    }
    return stable_array_append(&declarations.types, &copy);
}

/* Descriptions are compared by their contents: each source file may have its own copy, and after dlclose another may
 * come to lie at the same address. The address only picks a guess, which saves taking the lock. */
static long number_of(const struct leakscan_type *type)
{
    static _Atomic uint32_t guesses[REMEMBERED_TYPES];
    _Atomic uint32_t *guess = &guesses[(uintptr_t)type / sizeof *type % REMEMBERED_TYPES];
    long number = *guess;

    if (number < declarations.types.count && is_copy_of(type_at((uint32_t)number), type))
        return number;
    track_lock_acquire();
    for (number = 0; number < declarations.types.count && !is_copy_of(type_at((uint32_t)number), type);)
        number++;
    if (number == declarations.types.count)
        number = add_copy(type);
    track_lock_release();
    *guess = number >= 0 ? (uint32_t)number : 0;
    return number;
}

static bool find_fitting_block(uintptr_t start, const struct leakscan_type *type, struct block_record *block,
                               struct bounded_text *problem)
{
    if (!declarations_find_block(start, block) || block->start != start) {
        bounded_text_add(problem, "no heap or pool block starts at this address");
    } else if (site_store_get(block->site)->flags & SITE_CARRIES_POOL) {
        bounded_text_add(problem, "pool blocks have been carved from the block");
    } else if (block->size < type->size) {
        bounded_text_add(problem, "the block is smaller than ");
        bounded_text_add(problem, type->name);
    }
    return problem->length == 0;
}

static NOINLINE void set_type(uintptr_t start, const struct leakscan_type *type)
{
    char text[PROBLEM_BYTES];
    struct bounded_text problem = bounded_text_start(text, sizeof text);
    struct block_record block;

    if (is_sound(type, &problem) && sampler_is_on() && !declarations_find_block(start, &block))
        return;
    if (problem.length > 0 || !find_fitting_block(start, type, &block, &problem)) {
        interface_note_misuse("leakscan_set_type", text);
        return;
    }

    long number = number_of(type);
    if (number < 0)
        tracker_stop("cannot keep the description of a type");
    else
        declarations_restate_site(&block, 0, (uint32_t)number + 1);
}

void leakscan_set_type(const void *block, const struct leakscan_type *type)
{
    if (block != NULL && leakscan_active())
        set_type(platform_untag((uintptr_t)block), type);
    platform_wipe_deep_traces();
    platform_wipe_traces(NULL);
}
