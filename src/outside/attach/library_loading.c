#include "outside/attach/library_loading.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/task_path.h"
#include "outside/attach/call_filters.h"

/* The loader takes a second dlopen of a name for the first. So each path has a spelling of its own, made of "./" and
 * "//". */
#define DESCRIPTOR_PATH "/proc/thread-self/fd/%s%ld"
#define MEMFD_LINK "/memfd:"

enum {
    SPELLING_BITS = 32
};

struct load {
    struct borrowed_thread *thread;
    const struct portable_library *library;
    uintptr_t link_map;
    unsigned serial;
    char problem[OPTIONS_MESSAGE_SIZE];
};

static void note_loaders_problem(struct load *load, struct failure *failure)
{
    struct remote_call call = { .function = runtime_symbol(load->thread->runtime, "dlerror") };

    if (call.function != 0 && borrowed_thread_call(load->thread, &call, failure) == 0 && call.result != 0)
        target_read(load->thread->target, (uintptr_t)call.result, load->problem, sizeof load->problem - 1);
}

/* A debugger opens each library by the loader's name for it, and would open a descriptor of its own. */
static void rename_library(const struct load *load, const char *path)
{
    struct target *target = load->thread->target;
    const char *name = load->library->name;
    uintptr_t address = 0;

    target_read(target, load->link_map + offsetof(struct link_map, l_name), &address, sizeof address);
    if (address != 0 && strlen(name) <= strlen(path))
        target_write(target, address, name, strlen(name) + 1);
}

static int call_dlopen(struct load *load, const char *path, struct failure *failure)
{
    const struct runtime *runtime = load->thread->runtime;
    const uintptr_t own_dlopen = runtime_symbol(runtime, LIBC_OWN_DLOPEN);
    struct remote_call call = { .function = own_dlopen != 0 ? own_dlopen : runtime_symbol(runtime, "dlopen"),
                                .arguments = { borrowed_thread_text(load->thread), RTLD_NOW | RTLD_LOCAL },
                                .text = path };

    if (borrowed_thread_call(load->thread, &call, failure) < 0)
        return -EINVAL;
    load->link_map = (uintptr_t)call.result;
    if (load->link_map != 0)
        rename_library(load, path);
    else
        note_loaders_problem(load, failure);
    return 0;
}

/* Another thread may have closed the descriptor and reused its number, so the file is held and looked at first. */
static bool fill_memfd(const struct load *load, long descriptor)
{
    const struct target *target = load->thread->target;
    char path[TASK_PATH_BYTES], link[TASK_PATH_BYTES] = "";
    struct bounded_text text = task_path(path, target->id, target->thread, "fd/");

    bounded_text_add_number(&text, (uint64_t)descriptor);

    const int handle = open(path, O_PATH | O_CLOEXEC);

    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", handle);

    const bool is_ours = readlink(path, link, sizeof link - 1) > 0 && starts_with(link, MEMFD_LINK) &&
                         starts_with(link + strlen(MEMFD_LINK), load->library->name);
    const int file = is_ours ? open(path, O_WRONLY | O_CLOEXEC) : -1;
    const bool is_filled = file >= 0 && platform_write_all(file, load->library->bytes, load->library->size_bytes) == 0;

    SYSCALL(close, file);
    SYSCALL(close, handle);
    return is_filled;
}

/* Returns 0 also if it has not been loaded this way, and another may be tried. */
static int load_through_memfd(struct load *load, struct failure *failure)
{
    const uintptr_t system_call = runtime_symbol(load->thread->runtime, "syscall");
    struct remote_call call = { .function = system_call,
                                .arguments = { SYS_memfd_create, borrowed_thread_text(load->thread), MFD_CLOEXEC },
                                .text = load->library->name };
    char path[DETOUR_TEXT_BYTES], spelling[2 * SPELLING_BITS + 1] = "";

    if (call_filters_check(load->thread->target, &load->thread->held, CALLS_OF_MEMFD, failure) < 0)
        return 0;
    if (borrowed_thread_call(load->thread, &call, failure) < 0)
        return -EINVAL;
    if (call.result < 0)
        return 0;
    for (size_t bit = 0; bit < SPELLING_BITS; bit++) {
        spelling[2 * bit] = load->serial >> bit & 1 ? '.' : '/';
        spelling[2 * bit + 1] = '/';
    }
    (void)snprintf(path, sizeof path, DESCRIPTOR_PATH, spelling, call.result);
    if (fill_memfd(load, call.result) && call_dlopen(load, path, failure) < 0)
        return -EINVAL;
    return borrowed_thread_call(
        load->thread, &(struct remote_call){ .function = system_call, .arguments = { SYS_close, call.result } },
        failure);
}

/* No link is followed, since it would count from our root. */
static int open_directory(const struct target *target, const char *name)
{
    char path[TASK_PATH_BYTES], part[TASK_PATH_BYTES];
    int directory = open(task_path(path, target->id, target->thread, "root").data, O_PATH | O_DIRECTORY | O_CLOEXEC);

    for (size_t length; directory >= 0 && *name == '/'; name += 1 + length) {
        const int parent = directory;

        length = strcspn(name + 1, "/");
        (void)snprintf(part, sizeof part, "%.*s", (int)length, name + 1);
        directory = openat(parent, part, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
        (void)close(parent);
    }
    return directory;
}

static int load_through_file(struct load *load, const char *place, struct failure *failure)
{
    const mode_t mode = S_IRUSR | S_IRGRP | S_IROTH;
    char path[DETOUR_TEXT_BYTES];
    const int directory = open_directory(load->thread->target, place);
    int result = 0;

    (void)snprintf(path, sizeof path, "%s/%s.%08x", place, load->library->name, load->serial);

    const char *name = path + strlen(place) + 1;
    const int file = directory >= 0 ? openat(directory, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode) : -1;

    if (file >= 0) {
        if (fchmod(file, mode) == 0 && platform_write_all(file, load->library->bytes, load->library->size_bytes) == 0)
            result = call_dlopen(load, path, failure);
        (void)unlinkat(directory, name, 0);
        (void)close(file);
    }
    SYSCALL(close, directory);
    return result;
}

int library_load(struct borrowed_thread *thread, const struct portable_library *library, uintptr_t *link_map,
                 struct failure *failure)
{
    static const char *const places[] = { "/tmp", "/dev/shm", "/var/tmp", "/run", "" };
    struct load load = { .thread = thread,
                         .library = library,
                         .serial = (unsigned)platform_monotonic_ns(),
                         .problem = "it can open neither a memfd nor a file of ours" };

    (void)!getrandom(&load.serial, sizeof load.serial, GRND_NONBLOCK);

    int result = load_through_memfd(&load, failure);

    for (size_t i = 0; i < COUNT_OF(places) && result == 0 && load.link_map == 0; i++)
        result = load_through_file(&load, places[i], failure);
    *link_map = load.link_map;
    if (result == 0 && load.link_map == 0)
        return FAIL(failure, "%s cannot load %s (%s). Use 'leakscan scan --outside'.", thread->target->subject,
                    library->name, load.problem);
    return result;
}
