#include "report/symbols/inference/returned_kind.h"

#include "report/symbols/entries/data_type.h"

#include <dwarf.h>

enum {
    LARGEST_RESULT_BYTES = 2 * POINTER_BYTES, /* On both CPUs, a larger struct is returned through memory. */
};

enum returned_kind returned_kind_of(struct entry function)
{
    const struct entry type = data_type_of(function);
    const uint64_t size = data_type_size(type);

    if (data_type_is_void_in(function))
        return data_type_is_known_for(function) ? RETURNS_NO_POINTER : RETURNS_UNKNOWN;
    if (size == 0)
        return RETURNS_UNKNOWN;
    if (size < POINTER_BYTES || size > LARGEST_RESULT_BYTES || !data_type_holds_pointer(type))
        return RETURNS_NO_POINTER;
    return entry_tag(type) == DW_TAG_base_type ? RETURNS_UNKNOWN : RETURNS_POINTER;
}
