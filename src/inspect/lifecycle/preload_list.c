#include "inspect/lifecycle/preload_list.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "track/program/loaded_object.h"
#include "track/program/runtime_layout.h"

#define PRELOAD_SEPARATORS " :"

/* A part of a longer string. */
struct piece {
    const char *start;
    size_t length;
};

/* Gives the entry of a list of libraries that follows `previous`. It is empty at the end. */
static struct piece next_entry(struct piece previous)
{
    const char *rest = previous.start + previous.length;

    rest += strspn(rest, PRELOAD_SEPARATORS);
    return (struct piece){ rest, strcspn(rest, PRELOAD_SEPARATORS) };
}

/* With its last slash. Empty for a bare name. */
static struct piece directory_of(struct piece path)
{
    const char *slash = memrchr(path.start, '/', path.length);

    return (struct piece){ path.start, slash != NULL ? (size_t)(slash + 1 - path.start) : 0 };
}

static bool is_ours(struct piece entry)
{
    return starts_with(entry.start + directory_of(entry).length, "libleakscan");
}

static bool has_name(struct piece entry, const char *name)
{
    const size_t skipped = directory_of(entry).length;

    return entry.length - skipped == strlen(name) && memcmp(entry.start + skipped, name, strlen(name)) == 0;
}

/* Of the library that runs here. Empty if it is not known. */
static const char *own_path(void)
{
    struct loaded_object library;

    return runtime_layout.library.start != 0 && loaded_object_find(runtime_layout.library.start, &library)
               ? library.map->l_name
               : "";
}

static bool is_own_path(struct piece path)
{
    const char *own = own_path();

    return path.length == strlen(own) && memcmp(path.start, own, path.length) == 0;
}

/* The library that runs here may have been renamed. A copy under any other name must be this one too. */
static enum libc_kind libc_served_by(struct piece entry)
{
    return is_own_path(entry)                   ? LIBC_KIND
           : has_name(entry, LIBRARY_FOR_MUSL)  ? LIBC_IS_MUSL
           : has_name(entry, LIBRARY_FOR_GLIBC) ? LIBC_IS_GLIBC
                                                : LIBC_KIND;
}

/* Our libraries lie together. The two loaders search different places for a bare name, so that gives way to the
 * directory where this one was found. */
static struct piece directory_for(struct piece entry)
{
    const char *own = directory_of(entry).length == 0 ? own_path() : "";

    return directory_of(own[0] != '\0' ? (struct piece){ own, strlen(own) } : entry);
}

static void add_exchanged(struct bounded_text *text, struct piece directory, enum libc_kind libc)
{
    bounded_text_add_bytes(text, directory.start, directory.length);
    bounded_text_add(text, library_name_for(libc));
}

static struct piece find_ours(const char *libraries)
{
    struct piece entry = next_entry((struct piece){ libraries, 0 });

    while (entry.length > 0 && !is_ours(entry))
        entry = next_entry(entry);
    return entry;
}

struct preload_plan preload_list_plan(const char *libraries, enum libc_kind libc, char scratch[PATH_MAX])
{
    const struct piece entry = find_ours(libraries);
    const bool is_exchanged = entry.length > 0 && libc != LIBC_IS_UNKNOWN && libc != libc_served_by(entry);
    struct preload_plan plan = { libraries, libc, is_exchanged ? PRELOAD_EXCHANGED : PRELOAD_KEPT,
                                 libc != LIBC_IS_UNKNOWN && libc != LIBC_KIND,
                                 libc == LIBC_IS_UNKNOWN && libc_served_by(entry) != LIBC_KIND };
    struct bounded_text path = bounded_text_start(scratch, PATH_MAX);

    if (is_exchanged)
        add_exchanged(&path, directory_for(entry), libc);
    else
        bounded_text_add_bytes(&path, entry.start, entry.length);

    const long result = scratch[0] == '/' || is_exchanged ? SYSCALL(faccessat, AT_FDCWD, scratch, R_OK) : 0;
    if (result == -ENOENT || result == -EACCES || plan.is_in_doubt ||
        (plan.is_for_other_libc && is_own_path((struct piece){ scratch, path.length })))
        plan.change = PRELOAD_DROPPED;
    return plan;
}

size_t preload_list_capacity(const struct preload_plan *plan)
{
    return sizeof PRELOAD_ASSIGNMENT + strlen(plan->libraries) + directory_for(find_ours(plan->libraries)).length +
           strlen(library_name_for(plan->libc));
}

/* The variable cannot hold a directory with a space in it. The name was bare then, and LD_LIBRARY_PATH leads there. */
bool preload_list_write(const struct preload_plan *plan, char *buffer, size_t capacity)
{
    struct bounded_text text = bounded_text_start(buffer, capacity);
    const struct piece ours = find_ours(plan->libraries);
    struct piece directory = directory_for(ours);

    if (strcspn(directory.start, PRELOAD_SEPARATORS) < directory.length)
        directory.length = 0;
    bounded_text_add(&text, PRELOAD_ASSIGNMENT);
    for (struct piece entry = next_entry((struct piece){ plan->libraries, 0 }); entry.length > 0;
         entry = next_entry(entry)) {
        const bool is_exchanged = entry.start == ours.start && plan->change == PRELOAD_EXCHANGED;

        if (is_ours(entry) && !is_exchanged)
            continue;
        bounded_text_add(&text, text.length > strlen(PRELOAD_ASSIGNMENT) ? ":" : "");
        if (is_exchanged)
            add_exchanged(&text, directory, plan->libc);
        else
            bounded_text_add_bytes(&text, entry.start, entry.length);
    }
    return text.length > strlen(PRELOAD_ASSIGNMENT);
}
