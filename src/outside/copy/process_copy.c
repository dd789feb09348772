#include "outside/copy/process_copy.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/uio.h>
#include <unistd.h>

#include "common/task_path.h"
#include "image/kernel_words.h"
#include "image/own/scan_memory.h"
#include "image/proc_files.h"
#include "outside/copy/later_pages.h"
#include "outside/copy/page_runs.h"
#include "outside/trace/standstill.h"
#include "outside/trace/tracer.h"

enum {
    /* Copying lengthens the pause. Shared memory beyond this is read after the threads have resumed. */
    MOST_SHARED_BYTES_COPIED = 32 << 20,
    /* A module's relocated constants are no larger, so a larger read-only mapping is not searched for pages of its own.
     */
    LARGEST_CONSTANTS_BYTES = 256 << 20,
    MOST_BYTES_AT_ONCE = 1 << 30,
    LEAST_PATIENCE_SECONDS = 30,
    SLOWEST_BYTES_PER_SECOND = 20 << 20,
};

struct copy {
    struct target *target;
    const struct runtime *runtime;
    struct copy_buffer *buffer;
    struct dump *dump;
    struct list runs; /* Of struct address_range: what is to be copied. */
    size_t shared_budget_bytes;
};

/* Notes for later the parts of a mapping that the runs from `first` on leave out. */
static int leave_rest_for_later(struct copy *copy, const struct mapping *mapping, size_t first)
{
    const struct address_range *runs = copy->runs.items;
    struct address_range gap = { .start = mapping->range.start };

    for (size_t i = first; i <= copy->runs.count; gap.start = i < copy->runs.count ? runs[i].end : 0, i++) {
        gap.end = i < copy->runs.count ? runs[i].start : mapping->range.end;
        if (gap.start < gap.end && list_append(&copy->dump->map.stored, &gap, 1) < 0)
            return -ENOMEM;
    }
    return 0;
}

static void keep_within_budget(struct copy *copy, size_t first)
{
    const struct address_range *runs = copy->runs.items;

    for (; first < copy->runs.count && runs[first].end - runs[first].start <= copy->shared_budget_bytes; first++)
        copy->shared_budget_bytes -= runs[first].end - runs[first].start;
    copy->runs.count = first;
}

/* Anonymous memory is copied even if it is read-only, since a program may protect its blocks. */
static int choose_pages(struct copy *copy, int pagemap, const struct mapping *mapping)
{
    const unsigned flags = mapping->flags;
    const size_t first = copy->runs.count;
    const bool is_constant = (flags & (MAPPING_OF_FILE | MAPPING_WRITABLE)) == MAPPING_OF_FILE;

    if (!(flags & MAPPING_READABLE) ||
        (is_constant && ((flags & (MAPPING_SHARED | MAPPING_EXECUTABLE)) ||
                         mapping->range.end - mapping->range.start > LARGEST_CONSTANTS_BYTES)))
        return 0;
    if (page_runs_find(pagemap, mapping->range, !(flags & MAPPING_SHARED), &copy->runs) < 0)
        return -ENOMEM;
    if (flags & MAPPING_SHARED)
        keep_within_budget(copy, first);
    return !is_constant && (flags & (MAPPING_SHARED | MAPPING_STORED)) ? leave_rest_for_later(copy, mapping, first) : 0;
}

static int choose_all_pages(struct copy *copy)
{
    const struct memory_map *map = &copy->dump->map;
    char path[TASK_PATH_BYTES];
    const int pagemap =
        open(task_path(path, copy->target->id, copy->target->thread, "pagemap").data, O_RDONLY | O_CLOEXEC);
    int result = 0;

    for (const struct mapping *mapping = map->mappings.items; mapping < memory_map_end(map) && result == 0; mapping++)
        result = choose_pages(copy, pagemap, mapping);
    if (pagemap >= 0)
        (void)close(pagemap);
    return result;
}

/* process_vm_readv is the faster, but a seccomp filter or a protection key may refuse it. A page that cannot be read at
 * all, such as a device's or a guard page, is left as zeros. */
static void copy_run(struct target *target, struct address_range run, char *bytes)
{
    while (run.start < run.end && !target->has_gone) {
        const size_t wanted_bytes = lower_of(run.end - run.start, MOST_BYTES_AT_ONCE);
        const ssize_t quick = process_vm_readv(target->thread, &(struct iovec){ bytes, wanted_bytes }, 1,
                                               &(struct iovec){ (void *)run.start, wanted_bytes }, 1, 0);
        size_t length = quick > 0 ? (size_t)quick : target_read(target, run.start, bytes, wanted_bytes);

        if (length == 0)
            memset(bytes, 0, length = platform_page_bytes());
        run.start += length;
        bytes += length;
    }
}

static int copy_memory(struct copy *copy)
{
    size_t total_bytes = 0;

    if (choose_all_pages(copy) < 0)
        return -ENOMEM;

    const struct address_range *runs = copy->runs.items;

    for (size_t i = 0; i < copy->runs.count; i++)
        total_bytes += runs[i].end - runs[i].start;
    if (!copy_buffer_reserve(copy->buffer, total_bytes))
        return -ENOMEM;
    tracer_set_patience((unsigned)(LEAST_PATIENCE_SECONDS + total_bytes / SLOWEST_BYTES_PER_SECOND));

    char *bytes = copy->buffer->bytes;

    for (size_t i = 0; i < copy->runs.count && !tracer_is_orphaned(); bytes += runs[i].end - runs[i].start, i++) {
        copy_run(copy->target, runs[i], bytes);
        if (dump_add_extent(copy->dump, (struct dump_extent){ runs[i], bytes }) < 0)
            return -ENOMEM;
    }
    return 0;
}

static struct list list_descriptors(const struct target *target)
{
    struct list descriptors = SCAN_LIST(int);
    char path[TASK_PATH_BYTES];

    proc_list_numbers(task_path(path, target->id, target->thread, "fd").data, SIZE_MAX, &descriptors);
    return descriptors;
}

static int read_kernel_words(const struct copy *copy)
{
    struct kernel_word_reader reader = { copy->target->id, copy->target->thread, &copy->dump->kernel_words,
                                         SCAN_LIST(char) };
    const struct list descriptors = list_descriptors(copy->target);
    int result = kernel_words_add_timers(&reader);

    for (size_t i = 0; i < descriptors.count && result == 0; i++)
        result = kernel_words_add_if_epoll_set(&reader, ((const int *)descriptors.items)[i]);
    return result;
}

static int take_threads(const struct standstill *standstill, struct dump *dump)
{
    for (const struct held_thread *thread = standstill->threads.items; thread < standstill_threads_end(standstill);
         thread++) {
        if (thread->state != HOLD_STOPPED)
            continue;

        struct dump_thread *described = list_add(&dump->threads);

        if (described == NULL)
            return -ENOMEM;
        held_thread_describe(thread, described);
    }
    return 0;
}

static int copy_while_still(struct copy *copy, struct standstill *standstill, struct failure *failure)
{
    const struct runtime *runtime = copy->runtime;

    if (runtime->allocator == NULL && runtime->allocator_code.start != 0 &&
        standstill_leave_allocator(standstill, failure) < 0)
        return -EINVAL;
    if (target_begin_dump(copy->target, copy->dump, failure) < 0)
        return -EINVAL;
    copy->dump->fetch_stored = later_pages_fetch;
    if (take_threads(standstill, copy->dump) < 0 || read_kernel_words(copy) < 0 || copy_memory(copy) < 0)
        return FAIL(failure, "ran out of memory while copying %s; nothing was checked. Check ulimit -v.",
                    copy->target->subject);
    return target_is_there(copy->target) ? 0 : target_fail_as_gone(copy->target, failure);
}

static int stop_and_copy(void *argument, struct failure *failure)
{
    struct copy *copy = argument;
    const uint64_t start_ns = platform_monotonic_ns();
    struct standstill standstill;
    int result = standstill_begin(&standstill, copy->target, copy->runtime, failure);

    if (result == 0)
        result = copy_while_still(copy, &standstill, failure);
    standstill_end(&standstill);
    copy->dump->pause_ns = platform_monotonic_ns() - start_ns;
    return result;
}

int process_copy(struct target *target, const struct runtime *runtime, struct copy_buffer *buffer, struct dump *dump,
                 struct failure *failure)
{
    struct copy copy = { .target = target,
                         .runtime = runtime,
                         .buffer = buffer,
                         .dump = dump,
                         .runs = SCAN_LIST(struct address_range),
                         .shared_budget_bytes = MOST_SHARED_BYTES_COPIED };

    if (buffer->bytes == NULL && copy_buffer_prepare(buffer, target, failure) < 0)
        return -EINVAL;
    return tracer_run(target, stop_and_copy, &copy, failure);
}
