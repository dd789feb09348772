#include "track/musl/tables/table_entry.h"

enum {
    FIELD_BYTES = 4,
    LONGEST_AUGMENTATION = 8,
};

/* The bytes after an entry's length. */
static struct table_reader open_entry(struct address_range tables, uintptr_t address)
{
    struct table_reader reader = { { address, tables.end }, !range_contains(tables, address) };

    return table_take_part(&reader, table_take_unsigned(&reader, FIELD_BYTES));
}

/* The "augmentation" is a string with a letter for each extra field. After a first 'z', the fields have a length. */
static bool read_extra_fields(const char *letters, struct table_reader fields, struct table_entry *entry)
{
    for (; *letters != '\0'; letters++) {
        if (*letters == 'R')
            entry->pointer_encoding = (unsigned)table_take_unsigned(&fields, 1);
        else if (*letters == 'P')
            table_take_pointer(&fields, (unsigned)table_take_unsigned(&fields, 1));
        else if (*letters == 'L')
            table_take_unsigned(&fields, 1);
        else if (*letters != 'S')
            return false;
    }
    return !fields.has_failed;
}

/* Every compiler for this CPU writes an augmentation with 'z'. */
static bool read_common(struct address_range tables, uintptr_t address, struct table_entry *entry)
{
    struct table_reader reader = open_entry(tables, address);
    char letters[LONGEST_AUGMENTATION + 1] = "";

    if (table_take_unsigned(&reader, FIELD_BYTES) != 0)
        return false;

    const uint64_t version = table_take_unsigned(&reader, 1);
    for (size_t i = 0; i < LONGEST_AUGMENTATION && (i == 0 || letters[i - 1] != '\0'); i++)
        letters[i] = (char)table_take_unsigned(&reader, 1);
    if ((version != 1 && version != 3) || letters[0] != 'z')
        return false;
    entry->code_unit = table_take_varying(&reader);
    entry->data_unit = table_take_varying_signed(&reader);
    entry->return_register = version == 1 ? table_take_unsigned(&reader, 1) : table_take_varying(&reader);
    entry->pointer_encoding = POINTER_IS_WORD;

    const struct table_reader fields = table_take_part(&reader, table_take_varying(&reader));
    entry->common_program = reader.rest;
    return read_extra_fields(letters + 1, fields, entry);
}

bool table_entry_is_common(struct address_range tables, uintptr_t address)
{
    struct table_entry entry;

    return read_common(tables, address, &entry);
}

bool table_entry_read(struct address_range tables, uintptr_t address, struct table_entry *entry)
{
    struct table_reader reader = open_entry(tables, address);
    const uint64_t distance = table_take_unsigned(&reader, FIELD_BYTES);

    if (distance == 0 || !read_common(tables, address + FIELD_BYTES - distance, entry))
        return false;
    entry->function.start = table_take_pointer(&reader, entry->pointer_encoding);
    entry->function.end =
        entry->function.start + table_take_pointer(&reader, entry->pointer_encoding & POINTER_SIZE_MASK);
    table_take_part(&reader, table_take_varying(&reader));
    entry->program = reader.rest;
    return !reader.has_failed;
}
