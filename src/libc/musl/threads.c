#include "libc/musl/threads.h"

#include <errno.h>
#include <sys/resource.h>

#include "libc/musl/start.h"
#include "libc/musl/started_threads.h"
#include "platform/platform.h"

/* As in musl 1.2.2 and later. */
struct descriptor {
    uintptr_t self;
    uintptr_t tls_vector; /* A count, and then where each module's TLS is. */
    uintptr_t previous;   /* In the ring of running threads, like the next. */
    uintptr_t next;
    uintptr_t system_information;
    uintptr_t canary;
    int id;
    int error_number;
    int state;
    int cancellation[2];
    uintptr_t mapping; /* 0 for the first thread, and if all is in memory that the program gave. */
    size_t mapping_bytes;
    uintptr_t stack_top;
    size_t stack_bytes;
    size_t guard_bytes;
    uintptr_t result;
    uintptr_t rest[10];
};

enum {
    STATE_ENDED = 0, /* DT_EXITED */
    KEY_VALUES_BYTES = PTHREAD_KEYS_MAX * WORD_BYTES,
};

/* The first thread's stack grows on demand. The kernel starts its mappings at least RLIMIT_STACK below that stack, and
 * never less than 128 MiB (mmap_base in arch/x86/mm/mmap.c), so what lies within this gap is taken for stack. */
#define SMALLEST_STACK_GAP ((uintptr_t)120 << 20)
#define LARGEST_STACK_GAP ((uintptr_t)4 << 30)

/* musl puts the vector at the bottom of a thread's storage, and a plugin with TLS moves it elsewhere. Then static TLS
 * reaches at least as far down as `own_tls`. */
static size_t find_static_tls_size(const struct descriptor *first, const void *own_tls)
{
    const uintptr_t *vector = (const uintptr_t *)first->tls_vector;
    const struct address_range storage = { first->tls_vector, first->self };
    bool is_whole = storage.start < storage.end;

    for (size_t module = 1; is_whole && module <= vector[0]; module++)
        is_whole = range_contains(storage, vector[module]);
    return first->self - (is_whole ? storage.start : (uintptr_t)own_tls);
}

void libc_threads_learn(struct libc_threads *threads, void *(*find)(const char *name), const void *own_tls)
{
    const struct descriptor *first = (const struct descriptor *)platform_thread_pointer();
    const uintptr_t top = page_up(libc_first_frames_end() + 1);
    struct rlimit limit = { 0 };

    (void)find;
    SYSCALL(prlimit64, 0, RLIMIT_STACK, NULL, &limit);
    threads->first_stack.start = top - lower_of(higher_of(limit.rlim_cur, SMALLEST_STACK_GAP), LARGEST_STACK_GAP);
    threads->first_stack.end = top;
    threads->first_frames_end = libc_first_frames_end();
    threads->first_thread_pointer = platform_thread_pointer();
    threads->is_layout_known = &first->error_number == &errno && first->id == SYSCALL(gettid) &&
                               first->state != STATE_ENDED && first->mapping == 0 && first->stack_top == 0;
    threads->static_tls_bytes = find_static_tls_size(first, own_tls);
}

static const struct descriptor *descriptor_at(const struct libc_threads *threads, const struct memory_view *memory,
                                              uintptr_t thread_pointer)
{
    return threads->is_layout_known ? memory_bytes(memory, thread_pointer, sizeof(struct descriptor)) : NULL;
}

/* A thread that ends makes a ring of its own. */
bool libc_is_single_threaded(const struct libc_threads *threads, const struct memory_view *memory)
{
    const struct descriptor *first = descriptor_at(threads, memory, threads->first_thread_pointer);

    return first != NULL && first->next == first->self && first->state != STATE_ENDED;
}

bool libc_is_multi_threaded(const struct libc_threads *threads, const struct memory_view *memory)
{
    return threads->is_layout_known && !libc_is_single_threaded(threads, memory);
}

bool libc_has_descriptor(const struct memory_view *memory, uintptr_t thread_pointer)
{
    return memory_can_read(memory, thread_pointer) && memory_word(memory, thread_pointer) == thread_pointer;
}

void libc_make_bare_descriptor(void *descriptor)
{
    ((struct descriptor *)descriptor)->self = (uintptr_t)descriptor;
}

struct address_range libc_thread_storage(const struct libc_threads *threads, uintptr_t thread_pointer)
{
    const size_t values_bytes = thread_pointer != threads->first_thread_pointer ? KEY_VALUES_BYTES : 0;

    return (struct address_range){ thread_pointer - threads->static_tls_bytes,
                                   thread_pointer + sizeof(struct descriptor) + values_bytes };
}

static struct address_range mapping_of(const struct descriptor *descriptor)
{
    return (struct address_range){ descriptor->mapping,
                                   descriptor->mapping != 0 ? descriptor->mapping + descriptor->mapping_bytes : 0 };
}

/* With a stack of the program's, musl maps only the thread's storage, if that. */
static bool has_given_stack(const struct descriptor *descriptor)
{
    return !range_contains(mapping_of(descriptor), descriptor->stack_top - 1);
}

struct address_range libc_thread_stack(const struct libc_threads *threads, const struct memory_view *memory,
                                       uintptr_t thread_pointer)
{
    if (thread_pointer == threads->first_thread_pointer)
        return threads->first_stack;

    const struct descriptor *descriptor = descriptor_at(threads, memory, thread_pointer);
    if (descriptor == NULL || descriptor->stack_bytes >= descriptor->stack_top)
        return (struct address_range){ 0 };
    return (struct address_range){ descriptor->stack_top - descriptor->stack_bytes,
                                   has_given_stack(descriptor) ? descriptor->stack_top : mapping_of(descriptor).end };
}

/* pthread_join unmaps the descriptor, and anything may lie there since. In a forked child the parent's other threads
 * have no id either, but their state tells them apart. */
static const struct descriptor *find_ended(const struct libc_threads *threads, const struct memory_view *memory,
                                           uintptr_t thread_pointer)
{
    if (!libc_has_descriptor(memory, thread_pointer) ||
        !memory_can_read(memory, thread_pointer + sizeof(struct descriptor) - WORD_BYTES))
        return NULL;

    const struct descriptor *descriptor = descriptor_at(threads, memory, thread_pointer);
    return descriptor != NULL && descriptor->state == STATE_ENDED && descriptor->id == 0 &&
                   descriptor->next == thread_pointer && descriptor->previous == thread_pointer
               ? descriptor
               : NULL;
}

/* Until the thread is joined, its result waits in the descriptor. */
static struct ended_thread describe(const struct libc_threads *threads, const struct descriptor *descriptor)
{
    struct ended_thread thread = { .thread_pointer = descriptor->self,
                                   .descriptor = { descriptor->self, descriptor->self + sizeof *descriptor },
                                   .has_given_stack = has_given_stack(descriptor) };

    if (descriptor->self == threads->first_thread_pointer)
        thread.dead_stack = (struct address_range){ threads->first_stack.start, threads->first_frames_end };
    else if (range_contains(mapping_of(descriptor), descriptor->self))
        thread.dead_stack = (struct address_range){ descriptor->mapping, descriptor->self };
    return thread;
}

bool libc_visit_ended_threads(const struct libc_threads *threads, const struct memory_view *memory,
                              ended_thread_visitor *visit, void *context)
{
    uintptr_t thread_pointer = threads->first_thread_pointer;
    size_t position = 0;

    if (!threads->is_layout_known)
        return false;
    do {
        const struct descriptor *descriptor = find_ended(threads, memory, thread_pointer);

        if (descriptor != NULL) {
            const struct ended_thread thread = describe(threads, descriptor);

            visit(context, &thread);
        }
    } while (started_threads_next(&position, &thread_pointer));
    return started_threads_are_whole();
}
