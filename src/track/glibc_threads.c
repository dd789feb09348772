/* glibc_threads: reads glibc's thread descriptors.
 * Context: inside malloc, and threads stopped. */
#include "track/glibc_threads.h"

#include <errno.h>
#include <sys/resource.h>

#include "track/linkage.h"
#include "track/thread_state.h"

enum {
    SMALLEST_DESCRIPTOR_BYTES = 2048,
    MOST_BYTES_ABOVE_DESCRIPTOR = 64 << 10,
    MOST_THREADS = 1 << 22,
    THREAD_IS_EXITING = 0x10,
};

/* The kernel places no mapping within the stack limit of the first stack, and leaves at least this much. */
#define SMALLEST_STACK_GAP ((uintptr_t)120 << 20)
#define LARGEST_STACK_GAP ((uintptr_t)4 << 30)

/* How glibc describes a field to debuggers. */
struct field_description {
    uint32_t bits;
    uint32_t count;
    uint32_t offset;
};

struct list_node {
    const struct list_node *next;
    const struct list_node *previous;
};

extern void *__libc_stack_end;

static struct {
    uintptr_t first_thread_pointer;
    struct address_range first_stack;
    const char *single_threaded;
    size_t descriptor_bytes;
    size_t static_tls_bytes;
    const struct field_description *list;
    const struct field_description *id;
    const struct field_description *state;
    const struct field_description *tls_vector;
    const struct list_node *stacks_in_use;
    const struct list_node *stacks_given; /* By the program. The first thread is among them. */
    const struct list_node *stacks_cached;
} glibc;

static void find_stack_lists(void)
{
    const struct field_description *in_use = linkage_find("_thread_db_rtld_global__dl_stack_used");
    const struct field_description *given = linkage_find("_thread_db_rtld_global__dl_stack_user");
    const char *loader_state = linkage_find("_rtld_global");

    glibc.stacks_in_use = linkage_find("_dl_stack_used");
    glibc.stacks_given = linkage_find("_dl_stack_user");
    glibc.stacks_cached = linkage_find("_dl_stack_cache");
    if (in_use == NULL || given == NULL || loader_state == NULL)
        return;
    glibc.stacks_in_use = (const struct list_node *)(loader_state + in_use->offset);
    glibc.stacks_given = (const struct list_node *)(loader_state + given->offset);
    /* The cache is not described, but follows the other two lists. Its links are checked as it is walked. */
    glibc.stacks_cached = glibc.stacks_given + 1;
}

/* libc's and ours are in it, whatever else is. */
static size_t find_static_tls_size(void)
{
    void (*get_size)(size_t *, size_t *) = (void (*)(size_t *, size_t *))linkage_find("_dl_get_tls_static_info");
    size_t size_bytes = 0, alignment;

    if (get_size != NULL)
        get_size(&size_bytes, &alignment);
    return higher_of(size_bytes - lower_of(size_bytes, glibc.descriptor_bytes),
                     glibc.first_thread_pointer - lower_of((uintptr_t)&errno, (uintptr_t)&this_thread));
}

void glibc_threads_set_up(void)
{
    const uint32_t *descriptor_bytes = linkage_find("_thread_db_sizeof_pthread");
    const uintptr_t top = align_up((uintptr_t)__libc_stack_end + 1, PAGE_BYTES);
    struct rlimit limit = { 0 };

    SYSCALL(prlimit64, 0, RLIMIT_STACK, NULL, &limit);
    glibc.first_stack.start = top - lower_of(higher_of(limit.rlim_cur, SMALLEST_STACK_GAP), LARGEST_STACK_GAP);
    glibc.first_stack.end = top;
    glibc.first_thread_pointer = platform_thread_pointer();
    glibc.single_threaded = linkage_find("__libc_single_threaded");
    glibc.descriptor_bytes = descriptor_bytes != NULL ? *descriptor_bytes : SMALLEST_DESCRIPTOR_BYTES;
    glibc.static_tls_bytes = find_static_tls_size();
    glibc.list = linkage_find("_thread_db_pthread_list");
    glibc.id = linkage_find("_thread_db_pthread_tid");
    glibc.state = linkage_find("_thread_db_pthread_cancelhandling");
    glibc.tls_vector = linkage_find("_thread_db_pthread_dtvp");
    find_stack_lists();
}

bool glibc_is_single_threaded(void)
{
    return glibc.single_threaded != NULL && *glibc.single_threaded;
}

bool glibc_is_multi_threaded(void)
{
    return glibc.single_threaded != NULL && !*glibc.single_threaded;
}

uintptr_t glibc_first_thread_pointer(void)
{
    return glibc.first_thread_pointer;
}

struct address_range glibc_thread_storage(uintptr_t thread_pointer)
{
    return (struct address_range){ thread_pointer - glibc.static_tls_bytes, thread_pointer + glibc.descriptor_bytes };
}

/* The stack's start and size are not described, but no other pair of words frames the descriptor so closely. */
struct address_range glibc_thread_stack(uintptr_t thread_pointer)
{
    const uintptr_t *words = (const uintptr_t *)thread_pointer;

    if (thread_pointer == glibc.first_thread_pointer)
        return glibc.first_stack;
    for (size_t i = 0; i + 1 < glibc.descriptor_bytes / WORD_BYTES; i++) {
        struct address_range stack = { words[i], words[i] + words[i + 1] };

        if (stack.start >= PAGE_BYTES && stack.start < thread_pointer && words[i + 1] < stack.start &&
            stack.end - (thread_pointer + glibc.descriptor_bytes) < MOST_BYTES_ABOVE_DESCRIPTOR)
            return stack;
    }
    return (struct address_range){ 0 };
}

/* A descriptor's first and third words point to itself. */
static bool is_descriptor(uintptr_t address)
{
    return platform_can_read(address) && platform_can_read(address + glibc.descriptor_bytes - WORD_BYTES) &&
           ((const uintptr_t *)address)[0] == address && ((const uintptr_t *)address)[2] == address;
}

static int read_field(uintptr_t descriptor, const struct field_description *field)
{
    return *(const int *)(descriptor + field->offset);
}

/* After a fork, the threads that vanished have no id either. They never began to exit. */
static bool has_ended(uintptr_t descriptor)
{
    return read_field(descriptor, glibc.id) <= 0 && (read_field(descriptor, glibc.state) & THREAD_IS_EXITING);
}

static struct ended_thread describe(uintptr_t descriptor, const struct list_node *list)
{
    const struct address_range stack = glibc_thread_stack(descriptor);
    struct ended_thread thread = { .thread_pointer = descriptor, .has_given_stack = list == glibc.stacks_given };

    if (descriptor == glibc.first_thread_pointer) {
        thread.dead_stack = (struct address_range){ stack.start, (uintptr_t)__libc_stack_end };
        return thread;
    }
    /* Until the thread is joined, its result waits in the descriptor. */
    if (stack.start != stack.end && !thread.has_given_stack)
        thread.dead_stack = (struct address_range){ stack.start, list == glibc.stacks_cached ? stack.end : descriptor };
    /* A detached thread leaves these lists before it ends. One that is being joined has an id of -1. */
    if (list != glibc.stacks_cached && read_field(descriptor, glibc.id) == 0 && glibc.tls_vector != NULL)
        thread.unjoined_vector = *(const uintptr_t *)(descriptor + glibc.tls_vector->offset);
    return thread;
}

/* Returns false if a link leads to something else than a descriptor. */
static bool visit_list(const struct list_node *head, void (*visit)(void *, const struct ended_thread *), void *context)
{
    if (head == NULL || !platform_can_read((uintptr_t)head))
        return false;

    const struct list_node *node = head->next;
    for (int seen = 0; node != head && seen < MOST_THREADS; seen++, node = node->next) {
        const uintptr_t descriptor = (uintptr_t)node - glibc.list->offset;

        if (!is_descriptor(descriptor))
            break;
        if (descriptor != glibc.first_thread_pointer && has_ended(descriptor)) {
            const struct ended_thread thread = describe(descriptor, head);

            visit(context, &thread);
        }
    }
    return node == head;
}

bool glibc_visit_ended_threads(void (*visit)(void *context, const struct ended_thread *thread), void *context)
{
    if (glibc.list == NULL || glibc.id == NULL || glibc.state == NULL)
        return false;
    if (has_ended(glibc.first_thread_pointer)) {
        const struct ended_thread thread = describe(glibc.first_thread_pointer, NULL);

        visit(context, &thread);
    }
    /* The program may have freed a stack of its own, which breaks that list through no fault of our layout. */
    visit_list(glibc.stacks_given, visit, context);

    const bool is_whole = visit_list(glibc.stacks_in_use, visit, context);
    return visit_list(glibc.stacks_cached, visit, context) && is_whole;
}
