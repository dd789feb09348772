#include "outside/copy/copy_buffer.h"

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "outside/process/process_status.h"

#define CGROUPS "/sys/fs/cgroup"

enum {
    TEXT_BYTES = 4096,
    KIB_SHIFT = 10,
    MIB_SHIFT = 20,
    SPARE_BYTES = 4 << 20,
};

/* The number after `label` in a file, or UINT64_MAX. */
static uint64_t read_figure(const char *directory, const char *name, const char *label)
{
    char path[PATH_MAX + NAME_MAX], text[TEXT_BYTES] = "", *end;

    (void)snprintf(path, sizeof path, "%s/%s", directory, name);
    platform_read_file(path, text, sizeof text);

    const char *found = strstr(text, label);
    const uint64_t figure = found != NULL ? strtoull(found + strlen(label), &end, 10) : 0;

    return found != NULL && end != found + strlen(label) ? figure : UINT64_MAX;
}

/* If we share a control group with the process, its limit may be the nearer one. */
static uint64_t available_bytes(void)
{
    const uint64_t machine_kib = read_figure("/proc", "meminfo", "MemAvailable:");
    uint64_t available = machine_kib != UINT64_MAX ? machine_kib << KIB_SHIFT : UINT64_MAX;
    char text[TEXT_BYTES] = "", group[PATH_MAX];

    platform_read_file("/proc/self/cgroup", text, sizeof text);

    const char *own = strstr(text, "0::/");

    (void)snprintf(group, sizeof group, CGROUPS "%.*s", own != NULL ? (int)strcspn(own + strlen("0::"), "\n") : 0,
                   own != NULL ? own + strlen("0::") : "");
    for (; strlen(group) >= strlen(CGROUPS); *strrchr(group, '/') = '\0') {
        const uint64_t limit = read_figure(group, "memory.max", ""), used = read_figure(group, "memory.stat", "anon ");

        if (limit != UINT64_MAX && used != UINT64_MAX)
            available = lower_of(available, limit - lower_of(limit, used));
    }
    return available;
}

/* With the highest score, we are what the OOM killer takes first, and not the process. */
static void offer_to_die_first(void)
{
    const int descriptor = platform_open("/proc/self/oom_score_adj", O_WRONLY);

    if (descriptor >= 0) {
        platform_write_all(descriptor, "1000", strlen("1000"));
        (void)close(descriptor);
    }
}

void copy_buffer_release(struct copy_buffer *buffer)
{
    if (buffer->bytes != NULL)
        (void)munmap(buffer->bytes, buffer->size_bytes);
    *buffer = (struct copy_buffer){ 0 };
}

bool copy_buffer_reserve(struct copy_buffer *buffer, size_t size_bytes)
{
    if (size_bytes <= buffer->size_bytes)
        return true;

    char *bytes = buffer->bytes != NULL
                      ? mremap(buffer->bytes, buffer->size_bytes, size_bytes, MREMAP_MAYMOVE)
                      : mmap(NULL, size_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (bytes == MAP_FAILED)
        return false;
    (void)madvise(bytes, size_bytes, MADV_HUGEPAGE);
    (void)madvise(bytes, size_bytes, MADV_DONTFORK);
    *buffer = (struct copy_buffer){ bytes, size_bytes };
    return true;
}

/* The block tree and the marking take about half as much again as the copy. */
int copy_buffer_prepare(struct copy_buffer *buffer, const struct target *target, struct failure *failure)
{
    struct process_status status;
    const size_t size_bytes =
        page_up(process_status_read(target->thread, &status) ? status.private_kib << KIB_SHIFT : 0);
    const uint64_t needed_bytes = size_bytes + size_bytes / 2, available = available_bytes();

    offer_to_die_first();
    if (needed_bytes > available)
        return FAIL(
            failure,
            "scanning a copy of %s takes about %llu MiB, and only %llu are free, so it was left alone. Write a core "
            "with gcore, and use 'leakscan scan --core'.",
            target->subject, (unsigned long long)(needed_bytes >> MIB_SHIFT),
            (unsigned long long)(available >> MIB_SHIFT));
    if (!copy_buffer_reserve(buffer, size_bytes + SPARE_BYTES))
        return FAIL(failure, "cannot map memory for a copy of %s (%s). Check ulimit -v.", target->subject,
                    strerror(errno));
    for (size_t offset = 0; offset < size_bytes; offset += platform_page_bytes())
        buffer->bytes[offset] = 0;
    return 0;
}
