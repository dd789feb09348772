#include "report/symbols/shared_file.h"

#include "common/bounded_text.h"
#include "common/wildcard.h"
#include "report/base/escape.h"

#include <string.h>

struct link {
    const char *path; /* Empty if there is no link. */
    const char *id;   /* In hexadecimal: a build ID, or the checksum in .debug_sup. */
};

static struct link read_gnu_link(struct arena *arena, const struct elf_file *file)
{
    struct byte_reader reader = { .rest = elf_file_section_bytes(file, ".gnu_debugaltlink") };
    const char *path = byte_reader_string(&reader);

    return (struct link){ path, escape_bytes_as_hex(arena, reader.rest.start, reader.rest.size) };
}

/* The shared file has this section too, with the same checksum and no path. */
static struct link read_standard_link(struct arena *arena, struct debug_sections *sections)
{
    const size_t version_and_flag_size = 3;
    struct byte_reader reader =
        byte_reader_at(section_data_whole(&sections->of[DEBUG_SECTION_SUP]), version_and_flag_size);
    const char *path = byte_reader_string(&reader);
    const struct bytes checksum = byte_reader_take(&reader, byte_reader_varying(&reader));

    return (struct link){ path, escape_bytes_as_hex(arena, checksum.start, checksum.size) };
}

static struct file_places list_places(struct module_search *search, const struct elf_file *user, struct link link)
{
    struct file_places places = module_files_new_places(search);
    const char *directory = elf_file_directory(search->arena, user);
    const char *name = path_last_component(link.path);
    const char *in_dwz_directory = strstr(link.path, "/.dwz/");

    file_places_add(&places, user->access, link.path[0] == '/' ? "" : directory, link.path);
    file_places_add_build_id(&places, link.id, ".debug");
    /* A debug package may have been unpacked somewhere else than it was made for. */
    if (starts_with(link.path, SYSTEM_DEBUG_DIRECTORY "/"))
        file_places_add_debug_directories(&places, link.path + strlen(SYSTEM_DEBUG_DIRECTORY));
    else if (in_dwz_directory != NULL)
        file_places_add_debug_directories(&places, in_dwz_directory);
    file_places_add_debug_directories(&places, link.path);
    file_places_add_debug_directories(&places, name);
    file_places_add_guess(&places, user->access, directory, name);
    return places;
}

static enum debug_fault load(struct shared_file *shared, struct arena *arena, const char *id)
{
    struct debug_sections *sections = &shared->sections;

    debug_sections_open(sections, arena, shared->file->elf, DEBUG_FLAVOUR_PLAIN);

    const bool is_standard = sections->of[DEBUG_SECTION_SUP].bytes.size > 0;

    if (strcmp(is_standard ? read_standard_link(arena, sections).id : shared->file->build_id, id) != 0)
        return DEBUG_FAULT_STALE;
    (void)section_data_whole(&sections->of[DEBUG_SECTION_INFO]);
    shared->dwarf = debug_image_open_file(arena, sections);
    if (debug_sections_fault(sections) != DEBUG_FAULT_NONE)
        return debug_sections_fault(sections);
    if (sections->of[DEBUG_SECTION_INFO].bytes.size == 0 && sections->of[DEBUG_SECTION_STR].bytes.size == 0)
        return DEBUG_FAULT_STRIPPED;
    return shared->dwarf != NULL ? DEBUG_FAULT_NONE : DEBUG_FAULT_DAMAGED;
}

static bool try_place(struct shared_file *shared, struct arena *arena, const struct file_place *place, const char *id,
                      struct debug_problem *problem)
{
    enum debug_fault fault;

    shared->file = elf_file_open_whole(arena, place->access, place->path, &fault);
    if (shared->file != NULL)
        fault = load(shared, arena, id);
    if (fault == DEBUG_FAULT_NONE)
        return true;
    shared_file_close(shared);
    if (!place->is_guess)
        debug_problem_note_candidate(problem, (struct debug_problem){ fault, DEBUG_ROLE_SHARED, place->path });
    return false;
}

bool shared_file_open(struct shared_file *shared, struct module_search *search, const struct elf_file *user,
                      struct debug_sections *sections, struct debug_problem *problem)
{
    struct link link = read_gnu_link(search->arena, user);
    struct debug_problem found = { 0 };

    if (link.path[0] == '\0')
        link = read_standard_link(search->arena, sections);
    if (link.path[0] == '\0')
        return true;

    const struct file_places places = list_places(search, user, link);

    LIST_FOR_EACH (place, places.list) {
        if (try_place(shared, search->arena, place, link.id, &found))
            return true;
    }

    const struct file_place download = { .path = module_files_download(search, link.id) };

    if (download.path != NULL && try_place(shared, search->arena, &download, link.id, &found))
        return true;
    debug_problem_note(problem, found);
    return false;
}

void shared_file_close(struct shared_file *shared)
{
    debug_image_close(shared->dwarf);
    debug_sections_close(&shared->sections);
    elf_file_close(shared->file);
    *shared = (struct shared_file){ 0 };
}
