#include "track/program/loaded_object.h"

#include <string.h>

enum {
    MOST_OBJECTS = 1 << 16
};

int (*loaded_object_finder)(uintptr_t address, struct found_object *found);

struct address_range loaded_object_range(const struct loaded_object *object, const Elf64_Phdr *segment)
{
    uintptr_t start = object->bias + segment->p_vaddr;

    return (struct address_range){ start, start + segment->p_memsz };
}

const Elf64_Phdr *loaded_object_segment(const struct loaded_object *object, uint32_t type)
{
    for (size_t i = 0; i < object->segment_count; i++)
        if (object->segments[i].p_type == type)
            return &object->segments[i];
    return NULL;
}

const Elf64_Phdr *loaded_object_segment_at(const struct loaded_object *object, uintptr_t address)
{
    for (size_t i = 0; i < object->segment_count; i++)
        if (object->segments[i].p_type == PT_LOAD &&
            range_contains(loaded_object_range(object, &object->segments[i]), address))
            return &object->segments[i];
    return NULL;
}

bool loaded_object_holds(const struct loaded_object *object, uintptr_t address)
{
    for (size_t i = 0; i < object->segment_count; i++) {
        const struct address_range range = loaded_object_range(object, &object->segments[i]);

        if (object->segments[i].p_type == PT_LOAD && address >= page_down(range.start) && address < page_up(range.end))
            return true;
    }
    return false;
}

/* Finds the object's program headers. For any but the program they are found from the ELF header at `first_page`, which
 * is probed first. */
static bool describe(const struct link_map *map, uintptr_t first_page, struct loaded_object *object)
{
    const Elf64_Ehdr *header = (const Elf64_Ehdr *)first_page;

    *object = (struct loaded_object){ .map = map, .bias = map->l_addr, .span = { UINTPTR_MAX, 0 } };
    object->segments = libc_program_segments(map, &object->segment_count);
    if (object->segments == NULL && platform_can_read(first_page) && memcmp(header->e_ident, ELFMAG, SELFMAG) == 0 &&
        platform_can_read(first_page + header->e_phoff) &&
        platform_can_read(first_page + header->e_phoff + header->e_phnum * sizeof(Elf64_Phdr) - WORD_BYTES)) {
        object->segments = (const Elf64_Phdr *)(first_page + header->e_phoff);
        object->segment_count = header->e_phnum;
    }
    for (size_t i = 0; object->segments != NULL && i < object->segment_count; i++) {
        struct address_range range = loaded_object_range(object, &object->segments[i]);

        if (object->segments[i].p_type != PT_LOAD)
            continue;
        object->span.start = lower_of(object->span.start, page_down(range.start));
        object->span.end = higher_of(object->span.end, page_up(range.end));
    }
    return object->span.start < object->span.end;
}

bool loaded_object_of_map(const struct link_map *map, struct loaded_object *object)
{
    return describe(map, map->l_addr, object);
}

/* For musl, and glibc before 2.35. Another thread may be changing the list, so every link is probed before it is
 * followed. */
static bool search_link_maps(uintptr_t address, struct loaded_object *object)
{
    const struct link_map *map = libc_loader_state()->r_map;

    for (int seen = 0; seen < MOST_OBJECTS && platform_can_read((uintptr_t)map); seen++, map = map->l_next)
        if (map->l_addr <= address && loaded_object_of_map(map, object) && loaded_object_holds(object, address))
            return true;
    return false;
}

/* The kernel maps the program and the loader itself, and leaves holes between their segments if those are aligned for
 * larger pages than it has. glibc then gives the start of the one segment, which need not have the ELF header. */
bool loaded_object_find(uintptr_t address, struct loaded_object *object)
{
    struct found_object found;

    if (loaded_object_finder == NULL)
        return search_link_maps(address, object);
    return loaded_object_finder(address, &found) == 0 &&
           (describe(found.map, found.start, object) || loaded_object_of_map(found.map, object));
}

bool loaded_object_may_hold(uintptr_t address)
{
    struct found_object found;

    return loaded_object_finder == NULL || loaded_object_finder(address, &found) == 0;
}

struct address_range loaded_object_span(const void *address)
{
    struct loaded_object object;

    if (address != NULL && loaded_object_find((uintptr_t)address, &object))
        return object.span;
    return (struct address_range){ 0 };
}

static struct address_range find_note_in(struct address_range notes, size_t alignment, const char *owner, uint32_t type)
{
    while (notes.start + sizeof(Elf64_Nhdr) <= notes.end) {
        const Elf64_Nhdr *note = (const Elf64_Nhdr *)notes.start;
        const uintptr_t description = align_up((uintptr_t)(note + 1) + note->n_namesz, alignment);

        notes.start = align_up(description + note->n_descsz, alignment);
        if (note->n_type == type && note->n_namesz > strlen(owner) && description + note->n_descsz <= notes.end &&
            memcmp(note + 1, owner, strlen(owner) + 1) == 0)
            return (struct address_range){ description, description + note->n_descsz };
    }
    return (struct address_range){ 0 };
}

struct address_range loaded_object_note(const struct loaded_object *object, const char *owner, uint32_t type)
{
    struct address_range found = { 0 };

    for (size_t i = 0; i < object->segment_count && found.start == 0; i++) {
        const Elf64_Phdr *segment = &object->segments[i];
        struct address_range notes = loaded_object_range(object, segment);

        if (segment->p_type == PT_NOTE && loaded_object_segment_at(object, notes.start) != NULL &&
            loaded_object_segment_at(object, notes.start) == loaded_object_segment_at(object, notes.end - 1))
            found = find_note_in(notes, segment->p_align == 8 ? 8 : 4, owner, type);
    }
    return found;
}

size_t loaded_object_build_id(const struct loaded_object *object, uint8_t *build_id, size_t capacity)
{
    const struct address_range note = loaded_object_note(object, ELF_NOTE_GNU, NT_GNU_BUILD_ID);

    if (note.start == 0 || note.end - note.start > capacity)
        return 0;
    memcpy(build_id, (const void *)note.start, note.end - note.start);
    return note.end - note.start;
}
