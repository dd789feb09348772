#include "image/own/partner_thread.h"

#include <sched.h>

#include "image/own/readable_memory.h"
#include "image/own/scan_memory.h"

#define JOIN_POLL_NS (10 * NS_PER_US)

enum {
    STACK_BYTES = 128 << 10,
    MOST_PROCESSORS = 8192,
};

static bool has_second_processor(void)
{
    uint64_t allowed[MOST_PROCESSORS / 64] = { 0 };
    int count = 0;

    SYSCALL(sched_getaffinity, 0, sizeof allowed, allowed);
    for (size_t i = 0; i < COUNT_OF(allowed); i++)
        count += __builtin_popcountll(allowed[i]);
    return count > 1;
}

/* A seccomp filter might punish a new thread, or refuse the calls by which the two wait and end together. */
static const struct image *prepare(void *context)
{
    struct partner_thread *thread = context;
    struct image *image = &thread->second.image;

    if (platform_has_any_filter() || !has_second_processor())
        return NULL;
    thread->second = *thread->first;
    image->memory.context = &thread->second;
    image->map.stored = SCAN_LIST(struct address_range);
    if (readable_memory_open(&image->map, NULL) == 0)
        return image;
    readable_memory_close(&image->map);
    return NULL;
}

/* The thread shares its creator's TLS, of which marking only reads what says that there is no filter. */
static bool start(void *context, int (*function)(void *), void *argument)
{
    const unsigned long flags =
        CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_UNTRACED | CLONE_CHILD_CLEARTID;
    struct partner_thread *thread = context;
    char *stack = scan_memory_take(STACK_BYTES);

    thread->id = 1;
    if (stack != NULL && platform_clone(flags, stack + STACK_BYTES, &thread->id, NULL, function, argument) > 0)
        return true;
    readable_memory_close(&thread->second.image.map);
    return false;
}

/* The thread has no work left by now, so the wait is short. */
static void join(void *context)
{
    struct partner_thread *thread = context;
    struct memory_map *map = &thread->first->image.map, *second_map = &thread->second.image.map;

    while (thread->id != 0)
        platform_sleep(JOIN_POLL_NS);
    readable_memory_close(second_map);
    map->has_unread_pages |= second_map->has_unread_pages ||
                             (second_map->stored.count > 0 &&
                              list_append(&map->stored, second_map->stored.items, second_map->stored.count) < 0);
}

void partner_thread_offer(struct partner_thread *thread, struct own_image *own)
{
    thread->partner = (struct image_partner){ thread, prepare, start, join };
    thread->first = own;
    own->image.partner = &thread->partner;
}
