#include "report/symbols/module_files.h"

#include "common/wildcard.h"
#include "report/base/process_mappings.h"

#include <dlfcn.h>
#include <elfutils/libdwelf.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

enum {
    STAT_BLOCK_SIZE = 512,
    FILE_SYSTEM_RATIO = 16, /* Some file systems compress what they store. */
    HOLES_LIMIT = 1 << 30,
};

/* What a file must be like to be accepted. */
struct wanted {
    const char *build_id;
    bool (*also)(const struct elf_file *file, const struct wanted *wanted); /* Asked when there is no build ID. */
    struct module_search *search;
    uint64_t address;
    GElf_Word checksum;
};

/* All zeros if there is none. */
static struct mapping find_mapping(struct module_search *search, uint64_t address)
{
    if (search->mappings == NULL)
        search->mappings = process_mappings_read(search->arena, search->process.pid);

    const struct mapping *mapping =
        search->mappings->mappings.count > 0 ? memory_map_find(search->mappings, address) : NULL;
    return mapping != NULL ? *mapping : (struct mapping){ 0 };
}

static bool is_mapped_file(const struct elf_file *file, const struct wanted *wanted)
{
    return find_mapping(wanted->search, wanted->address).inode == file->status.st_ino;
}

/* Without a build ID, a file is taken for the one that was loaded if it has not changed since the process started, or
 * if it is the inode that the process has mapped. */
static bool is_older_or_mapped_file(const struct elf_file *file, const struct wanted *wanted)
{
    const struct timespec *changed = &file->status.st_ctim;
    /* File times come from a clock that lags by up to one tick. */
    const uint64_t tick_ms = 10;

    return (uint64_t)changed->tv_sec * 1000 + (uint64_t)changed->tv_nsec / 1000000 + tick_ms <
               wanted->search->start_ms ||
           is_mapped_file(file, wanted);
}

/* .gnu_debuglink holds the CRC-32 of the whole debug file. A sparse file can claim a size that would take hours. */
static bool has_checksum(const struct elf_file *file, const struct wanted *wanted)
{
    size_t size = 0;
    const char *bytes = elf_rawfile(file->elf, &size);

    return bytes != NULL &&
           size <= (uint64_t)file->status.st_blocks * STAT_BLOCK_SIZE * FILE_SYSTEM_RATIO + HOLES_LIMIT &&
           crc32_z(0, (const Bytef *)bytes, size) == wanted->checksum;
}

static bool is_wanted(const struct elf_file *file, const struct wanted *wanted)
{
    return strcmp(file->build_id, wanted->build_id) == 0 && (wanted->build_id[0] != '\0' || wanted->also(file, wanted));
}

static struct elf_file *open_exactly(struct file_access *access, const char *path, const struct wanted *wanted)
{
    struct elf_file *file = elf_file_open(wanted->search->arena, access, path);

    if (file != NULL && is_wanted(file, wanted))
        return file;
    elf_file_close(file);
    return NULL;
}

/* The kernel still has a file that was deleted or replaced, or that lies outside the process's root. Only the fully
 * privileged may open map_files, so the last resort is the very same file under its name here. */
static struct elf_file *open_mapped(const struct module_identity *module, const struct wanted *wanted)
{
    struct module_search *search = wanted->search;
    struct file_access *access = search->process.mapped_access;
    const struct mapping mapping = find_mapping(search, module->address);
    struct elf_file *file =
        open_exactly(access, arena_format(search->arena, "/proc/%d/exe", search->process.pid), wanted);

    if (file == NULL)
        file = open_exactly(access,
                            arena_format(search->arena, "/proc/%d/map_files/%" PRIx64 "-%" PRIx64, search->process.pid,
                                         mapping.range.start, mapping.range.end),
                            wanted);
    if (file == NULL && access != NULL && module->build_id[0] != '\0') {
        file = open_exactly(access, module->path, wanted);
        if (file != NULL && file->status.st_ino != mapping.inode) {
            elf_file_close(file);
            return NULL;
        }
    }
    if (file != NULL) {
        file->access = search->process.access;
        file->path = module->path;
        file->real_path = module->path;
    }
    return file;
}

struct elf_file *module_files_open_binary(struct module_search *search, const struct module_identity *module)
{
    struct wanted wanted = { module->build_id, is_older_or_mapped_file, search, .address = module->address };
    struct elf_file *file = open_exactly(search->process.access, module->path, &wanted);

    wanted.also = is_mapped_file;
    return file != NULL ? file : open_mapped(module, &wanted);
}

struct file_places module_files_new_places(const struct module_search *search)
{
    return (struct file_places){ search->arena, search->options, search->process.access, { 0 } };
}

/* Loaded on request only, since it brings libcurl and some thirty other libraries with it. */
static void *load_debuginfod(void)
{
    return dlopen("libdebuginfod.so.1", RTLD_NOW | RTLD_LOCAL);
}

bool module_files_can_use_debuginfod(void)
{
    return getenv("DEBUGINFOD_URLS") != NULL && load_debuginfod() != NULL;
}

const char *module_files_download(const struct module_search *search, const char *build_id)
{
    void *library = search->options->debuginfod && build_id[0] != '\0' ? load_debuginfod() : NULL;

    if (library == NULL)
        return NULL;

    void *(*begin)(void) = dlsym(library, "debuginfod_begin");
    int (*find)(void *, const char *, int, char **) = dlsym(library, "debuginfod_find_debuginfo");
    void (*end)(void *) = dlsym(library, "debuginfod_end");
    void *client = begin != NULL && find != NULL && end != NULL ? begin() : NULL;
    const char *lasting_path = NULL;
    char *path = NULL;

    if (client == NULL)
        return NULL;

    int descriptor = find(client, build_id, 0, &path);

    if (descriptor >= 0) {
        lasting_path = arena_string(search->arena, path, strlen(path));
        (void)close(descriptor);
        free(path);
    }
    end(client);
    return lasting_path;
}

static void add_linked_places(struct file_places *places, const struct elf_file *binary, GElf_Word *checksum)
{
    const char *name = binary != NULL ? dwelf_elf_gnu_debuglink(binary->elf, checksum) : NULL;

    if (name == NULL)
        return;

    const char *directory = elf_file_directory(places->arena, binary);

    /* A link may give the module's own name, and mean the file of that name in another directory. */
    if (strcmp(name, path_last_component(binary->real_path)) != 0)
        file_places_add(places, places->process_access, directory, name);
    file_places_add(places, places->process_access, directory, arena_format(places->arena, ".debug/%s", name));
    file_places_add_debug_directories(places, arena_format(places->arena, "%s%s", directory, name));
    file_places_add_debug_directories(places, name);
}

struct debug_file_search {
    struct wanted wanted;
    const struct elf_file *binary;
    struct elf_file *best; /* One with only symbols does, until one with DWARF turns up. */
    struct debug_problem problem;
};

static enum debug_fault judge_debug_file(const struct debug_file_search *search, const struct elf_file *file)
{
    const struct elf_file *binary = search->binary;

    /* A debug directory may be the module's own. */
    if (binary != NULL && file->status.st_dev == binary->status.st_dev && file->status.st_ino == binary->status.st_ino)
        return DEBUG_FAULT_MISSING;
    if (!is_wanted(file, &search->wanted))
        return DEBUG_FAULT_STALE;
    return elf_file_has_dwarf(file) || elf_file_has_symbols(file) ? DEBUG_FAULT_NONE : DEBUG_FAULT_STRIPPED;
}

/* Returns whether the search is over. */
static bool try_debug_file(struct debug_file_search *search, const struct file_place *place)
{
    enum debug_fault fault;
    struct elf_file *file = elf_file_open_whole(search->wanted.search->arena, place->access, place->path, &fault);

    if (file != NULL)
        fault = judge_debug_file(search, file);
    if (fault == DEBUG_FAULT_NONE) {
        elf_file_close(search->best);
        search->best = file;
        return elf_file_has_dwarf(file);
    }
    elf_file_close(file);
    /* Distributions leave the link in every stripped library, so a missing file is the normal state. */
    if (fault != DEBUG_FAULT_MISSING && !place->is_guess)
        debug_problem_note(&search->problem, (struct debug_problem){ fault, DEBUG_ROLE_SEPARATE, place->path });
    return false;
}

struct elf_file *module_files_open_debug(struct module_search *search, const struct module_identity *module,
                                         const struct elf_file *binary, struct debug_problem *problem)
{
    struct debug_file_search state = { { module->build_id, has_checksum, .search = search }, .binary = binary };
    struct file_places places = module_files_new_places(search);

    file_places_add_build_id(&places, module->build_id, ".debug");
    add_linked_places(&places, binary, &state.wanted.checksum);
    LIST_FOR_EACH (place, places.list) {
        if (try_debug_file(&state, place))
            return state.best;
    }

    const struct file_place download = { .path = module_files_download(search, module->build_id) };

    if (download.path == NULL || !try_debug_file(&state, &download))
        debug_problem_note(problem, state.problem);
    return state.best;
}
