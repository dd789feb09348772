#include "libc/musl/loader.h"

#include <sys/auxv.h>

enum {
    MOST_SEGMENTS = 256
};

/* How the loader's struct dso begins. */
struct object_head {
    struct link_map map;
    const Elf64_Phdr *segments;
    int segment_count;
};

/* The headers are the object's if they place its dynamic section where the link map has it. */
static bool has_own_segments(const struct object_head *object)
{
    if (object->segment_count <= 0 || object->segment_count > MOST_SEGMENTS ||
        !platform_can_read((uintptr_t)object->segments) ||
        !platform_can_read((uintptr_t)(object->segments + object->segment_count) - WORD_BYTES))
        return false;
    for (int i = 0; i < object->segment_count; i++)
        if (object->segments[i].p_type == PT_DYNAMIC)
            return object->map.l_addr + object->segments[i].p_vaddr == (uintptr_t)object->map.l_ld;
    return false;
}

/* If the loader was run as a command, AT_BASE is 0 and AT_PHDR still gives the loader's own headers. */
const Elf64_Phdr *libc_program_segments(const struct link_map *map, size_t *count)
{
    const struct object_head *object = (const struct object_head *)map;

    if (map->l_prev != NULL)
        return NULL;
    if (getauxval(AT_BASE) != 0) {
        *count = getauxval(AT_PHNUM);
        return (const Elf64_Phdr *)getauxval(AT_PHDR);
    }
    if (!has_own_segments(object))
        return NULL;
    *count = (size_t)object->segment_count;
    return object->segments;
}

static int count_object(struct dl_phdr_info *object, size_t size_bytes, void *count)
{
    (void)object, (void)size_bytes;
    ++*(unsigned long long *)count;
    return 0;
}

unsigned long long libc_count_loads(const struct dl_phdr_info *first)
{
    unsigned long long count = 0;

    (void)first;
    dl_iterate_phdr(count_object, &count);
    return count;
}
