/* loaded_object: reads what the loader has mapped, without taking its lock.
 * Context: inside malloc, and threads stopped. */
#ifndef LEAKSCAN_TRACK_PROGRAM_LOADED_OBJECT_H
#define LEAKSCAN_TRACK_PROGRAM_LOADED_OBJECT_H

#include <link.h>

#include "libc/libc.h"
#include "platform/platform.h"

struct loaded_object {
    const struct link_map *map;
    uintptr_t bias;
    struct address_range span;
    const Elf64_Phdr *segments;
    size_t segment_count;
};

/* glibc's _dl_find_object, a static program's stand-in for it, or NULL. Set at start-up. */
extern INTERNAL int (*loaded_object_finder)(uintptr_t address, struct found_object *found);

/* Returns false for an address in no object, such as generated code. */
bool loaded_object_find(uintptr_t address, struct loaded_object *object);
/* False only if no object holds the address. Cheaper than loaded_object_find(), and makes no system call. */
bool loaded_object_may_hold(uintptr_t address);
/* The span of the object that holds `address`, or an empty range. */
struct address_range loaded_object_span(const void *address);
bool loaded_object_of_map(const struct link_map *map, struct loaded_object *object);

/* The first segment of this type, or NULL. */
const Elf64_Phdr *loaded_object_segment(const struct loaded_object *object, uint32_t type);
/* Whether the address is in a page of one of its segments. Other mappings may lie between those, within its span. */
bool loaded_object_holds(const struct loaded_object *object, uintptr_t address);
/* The loaded segment that holds `address`, or NULL. */
const Elf64_Phdr *loaded_object_segment_at(const struct loaded_object *object, uintptr_t address);
struct address_range loaded_object_range(const struct loaded_object *object, const Elf64_Phdr *segment);
/* The contents of the first such note, or an empty range. */
struct address_range loaded_object_note(const struct loaded_object *object, const char *owner, uint32_t type);
/* Returns the build ID's size, or 0 if there is none that fits. */
size_t loaded_object_build_id(const struct loaded_object *object, uint8_t *build_id, size_t capacity);

#endif
