#include "listing/shapes.h"

enum {
    FIRST_PLACE_COUNT = 1024,
    SHORTEST_TEXT = 4,
    TEXT_BYTES_READ = 64,
    LONGEST_CLASS_NAME = 4096,
    FIRST_PRINTABLE = 0x20,
    LAST_PRINTABLE = 0x7e,
};

/* What the C++ ABI puts around the address that an object's first word holds. */
struct vtable {
    intptr_t offset_to_top; /* 0 for the start of an object. */
    uintptr_t type_info;    /* 0 without RTTI. */
    uintptr_t first_function;
};

struct type_info {
    uintptr_t vtable;
    uintptr_t name;
};

static bool is_in_file(const struct image *image, uintptr_t address, unsigned flags)
{
    const struct mapping *mapping = memory_map_find(&image->map, address);
    const unsigned wanted = flags | MAPPING_OF_FILE | MAPPING_READABLE;

    return mapping != NULL && (mapping->flags & (wanted | MAPPING_SHARED)) == wanted;
}

/* Sets *name to the address of the class's name, or to 0 if it has none. */
static bool is_vtable(const struct image *image, uintptr_t address, uintptr_t *name)
{
    struct vtable vtable;
    struct type_info type;

    *name = 0;
    if (address % WORD_BYTES != 0 || !is_in_file(image, address, 0) ||
        !memory_copy(&image->memory, address - offsetof(struct vtable, first_function), &vtable, sizeof vtable) ||
        vtable.offset_to_top != 0)
        return false;
    if (vtable.type_info == 0)
        return !is_in_file(image, address, MAPPING_WRITABLE) &&
               is_in_file(image, vtable.first_function, MAPPING_EXECUTABLE);
    if (!is_in_file(image, vtable.type_info, 0) || !memory_copy(&image->memory, vtable.type_info, &type, sizeof type))
        return false;
    *name = type.name;
    return is_in_file(image, type.vtable, 0) && is_in_file(image, type.name, 0);
}

/* Returns NULL for anything that cannot be a mangled name. */
static const char *read_class_name(const struct shapes *shapes, uintptr_t address)
{
    char name[LONGEST_CLASS_NAME];
    const size_t length = strlen(memory_copy_string(&shapes->image->memory, address, name, sizeof name));

    if (length == 0 || strchr("*123456789NSZ", name[0]) == NULL)
        return NULL;
    for (size_t i = 0; i < length; i++)
        if ((unsigned char)name[i] <= FIRST_PRINTABLE)
            return NULL;

    char *copy = shapes->table->allocate(NULL, 0, length + 1);

    return copy != NULL ? memcpy(copy, name, length) : NULL;
}

/* How many bytes the character takes in UTF-8, or 0 if it is none that text has. */
static size_t character_bytes(const unsigned char *bytes, size_t count)
{
    const size_t length = (size_t)__builtin_clz(~((unsigned)bytes[0] << 24));

    if (length == 0)
        return (bytes[0] >= FIRST_PRINTABLE && bytes[0] <= LAST_PRINTABLE) || (bytes[0] >= '\t' && bytes[0] <= '\r');
    for (size_t i = 1; i < lower_of(length, count); i++)
        if (bytes[i] >> 6 != 2)
            return 0;
    return length >= 2 && length <= 4 ? length : 0;
}

/* Text starts at the block's first byte, and goes on to a NUL or for as far as we look. */
static bool is_text(const unsigned char *bytes, size_t count)
{
    size_t length = 0;

    for (size_t step; length < count && (step = character_bytes(bytes + length, count - length)) != 0;)
        length += step;
    return length >= SHORTEST_TEXT && (length >= count || bytes[length] == '\0');
}

struct block_shape shape_of_block(const struct image *image, const struct block_record *block)
{
    const size_t count = lower_of(block->size, TEXT_BYTES_READ);
    const unsigned char *bytes = memory_bytes(&image->memory, block->start, count);
    struct block_shape shape = { .size = block->size, .kind = SHAPE_BINARY };
    uintptr_t first_word = 0, name;

    if (bytes == NULL || count < sizeof first_word)
        return shape;
    memcpy(&first_word, bytes, sizeof first_word);
    if (memory_map_find(&image->map, first_word) == NULL) {
        shape.kind = is_text(bytes, count) ? SHAPE_TEXT : SHAPE_BINARY;
        shape.flags = libc_is_tls_vector(&image->memory, block) ? SITE_OF_LOADER : 0;
    } else if (is_vtable(image, first_word, &name)) {
        shape.kind = SHAPE_CLASS;
        shape.vtable = first_word;
    }
    return shape;
}

static const struct block_shape *shape_of_site(const struct site_table *table, uint32_t number)
{
    return stable_array_at(&table->shapes, (*(const struct site **)stable_array_at(&table->sites, number))->type);
}

static uint32_t *place_of(const struct shapes *shapes, const struct block_shape *shape)
{
    const uint64_t hash = (shape->size ^ shape->vtable << 16 ^ shape->kind) * UINT64_C(0x9e3779b97f4a7c15) >> 32;

    for (size_t position = hash;; position++) {
        uint32_t *place = &shapes->places[position & (shapes->place_count - 1)];
        const struct block_shape *known = *place != 0 ? shape_of_site(shapes->table, *place) : NULL;

        if (known == NULL || (known->size == shape->size && known->vtable == shape->vtable &&
                              known->kind == shape->kind && known->flags == shape->flags))
            return place;
    }
}

static bool grow(struct shapes *shapes)
{
    struct shapes larger = *shapes;

    larger.place_count = higher_of(2 * shapes->place_count, FIRST_PLACE_COUNT);
    larger.places = shapes->table->allocate(NULL, 0, larger.place_count * sizeof *larger.places);
    shapes->table->is_out_of_memory |= larger.places == NULL;
    if (larger.places == NULL)
        return false;
    for (size_t i = 0; i < shapes->place_count; i++)
        if (shapes->places[i] != 0)
            *place_of(&larger, shape_of_site(shapes->table, shapes->places[i])) = shapes->places[i];
    *shapes = larger;
    return true;
}

uint32_t shapes_site_of(struct shapes *shapes, struct block_shape shape)
{
    struct site_table *table = shapes->table;
    uintptr_t name = 0;

    if (2 * (size_t)table->shapes.count >= shapes->place_count && !grow(shapes))
        return SITE_NONE;

    uint32_t *place = place_of(shapes, &shape);

    if (*place != 0)
        return *place;
    shape.class_name =
        is_vtable(shapes->image, shape.vtable, &name) && name != 0 ? read_class_name(shapes, name) : NULL;

    const uint32_t number = site_table_append(table, &table->shapes, &shape);
    const struct site *site =
        site_table_add(table, &(struct site){ .type = number, .flags = (uint8_t)(shape.flags | SITE_IS_SHAPE) });

    return *place = site != NULL ? site->number : SITE_NONE;
}
