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

#define SYSTEM_DEBUG_DIRECTORY "/usr/lib/debug"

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

/* .gnu_debuglink holds the CRC-32 of the whole debug file. */
static bool has_checksum(const struct elf_file *file, const struct wanted *wanted)
{
    size_t size = 0;
    const char *bytes = elf_rawfile(file->elf, &size);

    return bytes != NULL && crc32_z(0, (const Bytef *)bytes, size) == wanted->checksum;
}

static struct elf_file *open_exactly(struct file_access *access, const char *path, const struct wanted *wanted)
{
    struct elf_file *file = elf_file_open(wanted->search->arena, access, path);

    if (file != NULL && strcmp(file->build_id, wanted->build_id) == 0 &&
        (wanted->build_id[0] != '\0' || (wanted->also != NULL && wanted->also(file, wanted))))
        return file;
    elf_file_close(file);
    return NULL;
}

static struct elf_file *open_named(const char *path, const struct wanted *wanted)
{
    return open_exactly(wanted->search->process.access, path, wanted);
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
        file->real_path = module->path;
    }
    return file;
}

struct elf_file *module_files_open_binary(struct module_search *search, const struct module_identity *module)
{
    struct wanted wanted = { module->build_id, is_older_or_mapped_file, search, .address = module->address };
    struct elf_file *file = open_named(module->path, &wanted);

    wanted.also = is_mapped_file;
    return file != NULL ? file : open_mapped(module, &wanted);
}

/* `path` starts with a slash, and is the process's choice. The caller's directories are read with the caller's rights,
 * so a path that could climb out of them with ".." is tried only with the process's rights. */
static struct elf_file *open_in_debug_directories(const char *path, const struct wanted *wanted)
{
    const struct options *options = wanted->search->options;
    struct arena *arena = wanted->search->arena;
    const char *system_path = arena_format(arena, SYSTEM_DEBUG_DIRECTORY "%s", path);
    const bool is_foreign = wanted->search->process.access != NULL;

    if (is_foreign && strstr(path, "/../") != NULL)
        return open_named(system_path, wanted);
    LIST_FOR_EACH (directory, options->debug_directories) {
        const char *base = **directory != '/' && options->origin_directory != NULL ? options->origin_directory : NULL;
        struct elf_file *file = open_exactly(
            NULL, arena_format(arena, "%s%s%s%s", base != NULL ? base : "", base != NULL ? "/" : "", *directory, path),
            wanted);

        if (file != NULL)
            return file;
    }

    struct elf_file *file = open_named(system_path, wanted);
    return file == NULL && is_foreign ? open_exactly(NULL, system_path, wanted) : file;
}

static struct elf_file *open_by_build_id(const struct wanted *wanted)
{
    if (wanted->build_id[0] == '\0')
        return NULL;
    return open_in_debug_directories(
        arena_format(wanted->search->arena, "/.build-id/%.2s/%s.debug", wanted->build_id, wanted->build_id + 2),
        wanted);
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

static struct elf_file *open_by_debuginfod(const struct wanted *wanted)
{
    if (!wanted->search->options->debuginfod || wanted->build_id[0] == '\0')
        return NULL;

    void *library = load_debuginfod();

    if (library == NULL)
        return NULL;

    void *(*begin)(void) = dlsym(library, "debuginfod_begin");
    int (*find)(void *, const char *, int, char **) = dlsym(library, "debuginfod_find_debuginfo");
    void (*end)(void *) = dlsym(library, "debuginfod_end");
    void *client = begin != NULL && find != NULL && end != NULL ? begin() : NULL;
    struct elf_file *file = NULL;
    char *path = NULL;

    if (client == NULL)
        return NULL;

    int descriptor = find(client, wanted->build_id, 0, &path);

    if (descriptor >= 0) {
        file = open_exactly(NULL, path, wanted);
        (void)close(descriptor);
        free(path);
    }
    end(client);
    return file;
}

/* With its last slash. Links are followed, since a debug file lies beside the real file. */
static const char *real_directory_of(struct arena *arena, const struct elf_file *file)
{
    return arena_string(arena, file->real_path, (size_t)(path_last_component(file->real_path) - file->real_path));
}

static struct elf_file *open_by_link(const struct module_identity *module, const struct elf_file *binary,
                                     struct wanted *wanted)
{
    struct arena *arena = wanted->search->arena;
    const char *name = binary != NULL ? dwelf_elf_gnu_debuglink(binary->elf, &wanted->checksum) : NULL;

    if (name == NULL)
        return NULL;

    const char *directory = real_directory_of(arena, binary);
    const char *beside = arena_format(arena, "%s%s", directory, name);
    bool names_itself = strcmp(name, path_last_component(module->path)) == 0;
    struct elf_file *file = names_itself ? NULL : open_named(beside, wanted);

    if (file == NULL)
        file = open_named(arena_format(arena, "%s.debug/%s", directory, name), wanted);
    if (file == NULL)
        file = open_in_debug_directories(beside, wanted);
    return file != NULL ? file : open_in_debug_directories(arena_format(arena, "/%s", name), wanted);
}

struct elf_file *module_files_open_debug(struct module_search *search, const struct module_identity *module,
                                         const struct elf_file *binary)
{
    struct wanted wanted = { .build_id = module->build_id, .also = has_checksum, .search = search };
    struct elf_file *file = open_by_build_id(&wanted);

    if (file == NULL)
        file = open_by_link(module, binary, &wanted);
    return file != NULL ? file : open_by_debuginfod(&wanted);
}

struct elf_file *module_files_open_shared_debug(struct module_search *search, const struct elf_file *debug,
                                                const char *path, const char *build_id)
{
    const struct wanted wanted = { .build_id = build_id, .search = search };
    const char *directory = path[0] == '/' ? "" : real_directory_of(search->arena, debug);
    struct elf_file *file = open_exactly(debug->access, arena_format(search->arena, "%s%s", directory, path), &wanted);

    if (file == NULL)
        file = open_by_build_id(&wanted);
    return file != NULL ? file : open_by_debuginfod(&wanted);
}
