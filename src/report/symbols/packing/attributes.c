#include "report/symbols/packing/attributes.h"

uint64_t attribute_number(Dwarf_Die *entry, unsigned name)
{
    Dwarf_Attribute attribute;
    Dwarf_Word number;

    return dwarf_formudata(dwarf_attr(entry, name, &attribute), &number) == 0 ? number : 0;
}

const char *attribute_string(Dwarf_Die *entry, unsigned name)
{
    Dwarf_Attribute attribute;

    return dwarf_formstring(dwarf_attr(entry, name, &attribute));
}

struct byte_reader attribute_reader(const Dwarf_Attribute *attribute, struct bytes info)
{
    return byte_reader_at(info, (uintptr_t)attribute->valp - (uintptr_t)info.start);
}
