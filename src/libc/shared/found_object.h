/* found_object: the answer to which loaded object holds an address.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_LIBC_SHARED_FOUND_OBJECT_H
#define LEAKSCAN_LIBC_SHARED_FOUND_OBJECT_H

#include <link.h>
#include <stdint.h>

/* glibc's struct dl_find_object, which headers before 2.35 lack. */
struct found_object {
    uint64_t flags;
    uintptr_t start;
    uintptr_t end;
    const struct link_map *map;
    uint64_t rest[8];
};

#endif
