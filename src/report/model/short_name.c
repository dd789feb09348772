#include "report/model/short_name.h"

const char *short_name_of(struct arena *arena, const char *name)
{
    (void)arena;
    return name;
}
