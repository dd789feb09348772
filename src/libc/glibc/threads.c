#include "libc/glibc/threads.h"

#include <errno.h>
#include <sys/resource.h>

#include "libc/glibc/start.h"
#include "platform/platform.h"

enum {
    SMALLEST_DESCRIPTOR_BYTES = 1024,
    MOST_BYTES_ABOVE_DESCRIPTOR = 64 << 10,
    MOST_THREADS = 1 << 22,
    THREAD_IS_EXITING = 0x10, /* EXITING_BITMASK, in the field `cancelhandling`. */
};

/* What the releases that do not say have, where the descriptor lies at the thread pointer and where it lies below. */
static const struct old_layout {
    size_t descriptor_bytes;
    size_t list_offset;
    size_t id_offset;
    size_t state_offset;
} old_layouts[] = { { 2048, 0x2c0, 0x2d0, 0x308 }, { 1792, 0xc0, 0xd0, 0x108 } };

/* A "head" (tcbhead_t) lies at the thread pointer. With TLS below, it is the start of the descriptor, and two of its
 * words point to that. With TLS above, it is two words, of which the first points to the thread's TLS vector. */
enum {
    HEAD_TCB_WORD = 0,
    HEAD_SELF_WORD = 2,
    SHORT_HEAD_BYTES = 16,
    DESCRIPTOR_ALIGNMENT = 16,
    VECTOR_ENTRY_BYTES = 16,
    MOST_VECTOR_ENTRIES = 1 << 20,
    KEY_VALUES_BYTES = LIBC_KEYS_IN_DESCRIPTOR * 16,
    SPARE_TLS_BYTES = 4096,
};

/* The first thread's stack grows on demand. The kernel starts its mappings at least RLIMIT_STACK below that stack, and
 * never less than 128 MiB (mmap_base in its source), so what lies within this gap is taken for stack. */
#define SMALLEST_STACK_GAP ((uintptr_t)120 << 20)
#define LARGEST_STACK_GAP ((uintptr_t)4 << 30)

/* How glibc describes a field to libthread_db. */
struct field_description {
    uint32_t bits;
    uint32_t count;
    uint32_t offset;
};

struct list_links {
    uintptr_t next;
    uintptr_t previous;
};

/* Returns 0 for a field that glibc does not describe. That is no real offset, since none of the fields that we ask for
 * comes first in its struct. */
static size_t offset_of(const struct libc_symbols *symbols, const char *name)
{
    const uintptr_t address = symbols->find(symbols->context, name);
    struct field_description field = { 0 };

    if (address != 0)
        memory_copy(symbols->memory, address, &field, sizeof field);
    return field.offset;
}

/* The lists are variables of their own in a static program, and otherwise fields of the loader's state. */
static void find_stack_lists(struct libc_threads *threads, const struct libc_symbols *symbols)
{
    const size_t in_use = offset_of(symbols, "_thread_db_rtld_global__dl_stack_used");
    const size_t given = offset_of(symbols, "_thread_db_rtld_global__dl_stack_user");
    const uintptr_t loader_state = symbols->find(symbols->context, "_rtld_global");

    threads->stacks_in_use = symbols->find(symbols->context, "_dl_stack_used");
    threads->stacks_given = symbols->find(symbols->context, "_dl_stack_user");
    threads->stacks_cached = symbols->find(symbols->context, "_dl_stack_cache");
    if (in_use == 0 || given == 0 || loader_state == 0)
        return;
    threads->stacks_in_use = loader_state + in_use;
    threads->stacks_given = loader_state + given;
    /* No symbol gives the offset of _dl_stack_cache, but it follows the other two lists. A wrong guess shows as links
     * that lead to no descriptor, in visit_list(). */
    threads->stacks_cached = threads->stacks_given + sizeof(struct list_links);
}

void libc_threads_learn_layout(struct libc_threads *threads, const struct libc_symbols *symbols)
{
    const uintptr_t size_address = symbols->find(symbols->context, "_thread_db_sizeof_pthread");
    uint32_t descriptor_bytes = 0;

    if (size_address != 0)
        memory_copy(symbols->memory, size_address, &descriptor_bytes, sizeof descriptor_bytes);
    threads->has_tls_above = symbols->memory->cpu->has_tls_above;
    threads->descriptor_bytes = descriptor_bytes - SMALLEST_DESCRIPTOR_BYTES < MOST_BYTES_ABOVE_DESCRIPTOR
                                    ? descriptor_bytes
                                    : old_layouts[threads->has_tls_above].descriptor_bytes;
    threads->single_threaded = symbols->find(symbols->context, "__libc_single_threaded");
    threads->list_offset = offset_of(symbols, "_thread_db_pthread_list");
    threads->id_offset = offset_of(symbols, "_thread_db_pthread_tid");
    threads->state_offset = offset_of(symbols, "_thread_db_pthread_cancelhandling");
    threads->tls_vector_offset = offset_of(symbols, "_thread_db_pthread_dtvp");
    find_stack_lists(threads, symbols);
}

/* The size of a thread's static TLS, without the descriptor. _dl_get_tls_static_info counts in whatever lies at the
 * thread pointer. If the loader does not say, static TLS reaches at least as far as errno and `own_tls`. */
static size_t find_static_tls_size(const struct libc_threads *threads, void *(*find)(const char *name),
                                   const void *own_tls)
{
    void (*get_size)(size_t *, size_t *) = (void (*)(size_t *, size_t *))find("_dl_get_tls_static_info");
    size_t size_bytes = 0, alignment;

    if (get_size != NULL)
        get_size(&size_bytes, &alignment);
    if (threads->has_tls_above)
        return size_bytes != 0
                   ? size_bytes
                   : higher_of((uintptr_t)&errno, (uintptr_t)own_tls) + SPARE_TLS_BYTES - threads->first_thread_pointer;
    return higher_of(size_bytes - lower_of(size_bytes, threads->descriptor_bytes),
                     threads->first_thread_pointer - lower_of((uintptr_t)&errno, (uintptr_t)own_tls));
}

static uintptr_t find_own(void *find, const char *name)
{
    return (uintptr_t)(*(void *(**)(const char *))find)(name);
}

void libc_threads_learn(struct libc_threads *threads, void *(*find)(const char *name), const void *own_tls)
{
    const struct memory_view memory = memory_view_of_self();
    const uintptr_t top = page_up(libc_first_frames_end() + 1);
    struct rlimit limit = { 0 };

    SYSCALL(prlimit64, 0, RLIMIT_STACK, NULL, &limit);
    threads->first_stack.start = top - lower_of(higher_of(limit.rlim_cur, SMALLEST_STACK_GAP), LARGEST_STACK_GAP);
    threads->first_stack.end = top;
    threads->first_frames_end = libc_first_frames_end();
    threads->first_thread_pointer = platform_thread_pointer();
    libc_threads_learn_layout(threads, &(struct libc_symbols){ &memory, (void *)&find, find_own });
    threads->static_tls_bytes = find_static_tls_size(threads, find, own_tls);
}

static const char *single_threaded_flag(const struct libc_threads *threads, const struct memory_view *memory)
{
    return threads->single_threaded != 0 ? memory_bytes(memory, threads->single_threaded, 1) : NULL;
}

bool libc_is_single_threaded(const struct libc_threads *threads, const struct memory_view *memory)
{
    const char *flag = single_threaded_flag(threads, memory);

    return flag != NULL && *flag;
}

bool libc_is_multi_threaded(const struct libc_threads *threads, const struct memory_view *memory)
{
    const char *flag = single_threaded_flag(threads, memory);

    return flag != NULL && !*flag;
}

/* The entry before a TLS vector's first has its length. */
static bool has_tls_vector(const struct memory_view *memory, uintptr_t thread_pointer)
{
    const uintptr_t start = (memory_word(memory, thread_pointer) & memory->cpu->data_address_mask) - VECTOR_ENTRY_BYTES;

    return start % WORD_BYTES == 0 && memory_can_read(memory, start) &&
           memory_word(memory, start) - 1 < MOST_VECTOR_ENTRIES;
}

/* A descriptor has the values of the first keys, and right after them a pointer to them (specific[0]). */
static bool has_key_values_below(const struct memory_view *memory, uintptr_t thread_pointer)
{
    const uintptr_t lowest = thread_pointer - SMALLEST_DESCRIPTOR_BYTES - KEY_VALUES_BYTES;

    for (uintptr_t place = memory_can_read(memory, lowest) ? lowest : thread_pointer; place < thread_pointer;
         place += WORD_BYTES)
        if (memory_word(memory, place) == place - KEY_VALUES_BYTES)
            return true;
    return false;
}

/* Before glibc 2.34, only libpthread sets the first thread's keys up. And a vector may be on its way through realloc.
 */
bool libc_has_descriptor(const struct memory_view *memory, uintptr_t thread_pointer)
{
    if (thread_pointer % WORD_BYTES != 0 || !memory_can_read(memory, thread_pointer))
        return false;
    if (memory->cpu->has_tls_above)
        return has_key_values_below(memory, thread_pointer) || has_tls_vector(memory, thread_pointer);
    return memory_word(memory, thread_pointer + HEAD_TCB_WORD * WORD_BYTES) == thread_pointer;
}

void libc_make_bare_descriptor(void *thread_pointer)
{
    void **words = thread_pointer;

    if (!own_cpu->has_tls_above)
        words[HEAD_TCB_WORD] = words[HEAD_SELF_WORD] = thread_pointer;
}

/* How far the thread pointer lies above the descriptor's start. */
static size_t pointer_offset(const struct libc_threads *threads)
{
    return threads->has_tls_above ? threads->descriptor_bytes : 0;
}

struct address_range libc_thread_storage(const struct libc_threads *threads, uintptr_t thread_pointer)
{
    if (threads->has_tls_above)
        return (struct address_range){ thread_pointer - threads->descriptor_bytes,
                                       thread_pointer + threads->static_tls_bytes };
    return (struct address_range){ thread_pointer - threads->static_tls_bytes,
                                   thread_pointer + threads->descriptor_bytes };
}

/* glibc keeps a thread's stack in the descriptor's fields `stackblock` and `stackblock_size`, but exports no
 * offsets for them. They are the only two words in a row that give a range which starts below the descriptor and
 * ends just above it and the TLS. */
struct address_range libc_thread_stack(const struct libc_threads *threads, const struct memory_view *memory,
                                       uintptr_t thread_pointer)
{
    if (thread_pointer == threads->first_thread_pointer)
        return threads->first_stack;

    const uintptr_t *words = memory_bytes(memory, thread_pointer - pointer_offset(threads), threads->descriptor_bytes);
    const uintptr_t lowest_end = thread_pointer + (threads->has_tls_above ? 0 : threads->descriptor_bytes);
    const uintptr_t highest_end = libc_thread_storage(threads, thread_pointer).end + MOST_BYTES_ABOVE_DESCRIPTOR;

    for (size_t i = 0; words != NULL && i + 1 < threads->descriptor_bytes / WORD_BYTES; i++) {
        const struct address_range stack = { words[i], words[i] + words[i + 1] };

        if (stack.start >= memory->page_bytes && stack.start < thread_pointer && words[i + 1] < stack.start &&
            range_contains((struct address_range){ lowest_end, highest_end }, stack.end))
            return stack;
    }
    return (struct address_range){ 0 };
}

struct walk {
    const struct libc_threads *threads;
    const struct memory_view *memory;
    ended_thread_visitor *visit;
    void *context;
};

static bool is_whole_descriptor(const struct walk *walk, uintptr_t address)
{
    if (!libc_has_descriptor(walk->memory, address + pointer_offset(walk->threads)))
        return false;
    if (walk->threads->has_tls_above)
        return memory_can_read(walk->memory, address);
    return memory_can_read(walk->memory, address + walk->threads->descriptor_bytes - WORD_BYTES) &&
           memory_word(walk->memory, address + HEAD_SELF_WORD * WORD_BYTES) == address;
}

static int read_int(const struct walk *walk, uintptr_t address)
{
    const int *value = memory_bytes(walk->memory, address, sizeof *value);

    return value != NULL ? *value : 0;
}

/* The kernel clears the descriptor's `tid` as a thread ends (CLONE_CHILD_CLEARTID). In a forked child the parent's
 * other threads have no id either, but they never began to exit, which tells them apart. */
static bool has_ended(const struct walk *walk, uintptr_t descriptor)
{
    return read_int(walk, descriptor + walk->threads->id_offset) <= 0 &&
           (read_int(walk, descriptor + walk->threads->state_offset) & THREAD_IS_EXITING);
}

static struct ended_thread describe(const struct walk *walk, uintptr_t descriptor, uintptr_t list)
{
    const struct libc_threads *threads = walk->threads;
    const uintptr_t thread_pointer = descriptor + pointer_offset(threads);
    const struct address_range stack = libc_thread_stack(threads, walk->memory, thread_pointer);
    const bool is_cached = list == threads->stacks_cached;
    struct ended_thread thread = { .thread_pointer = thread_pointer,
                                   .descriptor = { descriptor, descriptor + threads->descriptor_bytes },
                                   .has_given_stack = list == threads->stacks_given };

    if (thread_pointer == threads->first_thread_pointer) {
        thread.dead_stack = (struct address_range){ stack.start, threads->first_frames_end };
        return thread;
    }
    /* Until the thread is joined, its result waits in the descriptor. */
    if (stack.start != stack.end && !thread.has_given_stack) {
        thread.dead_stack = (struct address_range){ stack.start, is_cached ? stack.end : descriptor };
        if (threads->has_tls_above)
            thread.dead_tls = (struct address_range){ thread_pointer + SHORT_HEAD_BYTES, stack.end };
    }
    /* A detached thread leaves these lists before it ends. One that is being joined has an id of -1. */
    if (!is_cached && read_int(walk, descriptor + threads->id_offset) == 0 && threads->tls_vector_offset != 0)
        thread.unjoined_vector =
            memory_word(walk->memory, descriptor + threads->tls_vector_offset) & walk->memory->cpu->data_address_mask;
    return thread;
}

static void visit_if_ended(const struct walk *walk, uintptr_t descriptor, uintptr_t list)
{
    if (has_ended(walk, descriptor)) {
        const struct ended_thread thread = describe(walk, descriptor, list);

        walk->visit(walk->context, &thread);
    }
}

/* Returns false if a link leads to something else than a descriptor. */
static bool visit_list(const struct walk *walk, uintptr_t head)
{
    if (head == 0 || !memory_can_read(walk->memory, head))
        return false;

    uintptr_t links = memory_word(walk->memory, head);
    for (int seen = 0; links != head && seen < MOST_THREADS; seen++, links = memory_word(walk->memory, links)) {
        const uintptr_t descriptor = links - walk->threads->list_offset;

        if (!is_whole_descriptor(walk, descriptor))
            break;
        if (descriptor + pointer_offset(walk->threads) != walk->threads->first_thread_pointer)
            visit_if_ended(walk, descriptor, head);
    }
    return links == head;
}

bool libc_visit_ended_threads(const struct libc_threads *threads, const struct memory_view *memory,
                              ended_thread_visitor *visit, void *context)
{
    const struct walk walk = { threads, memory, visit, context };

    if (threads->list_offset == 0 || threads->id_offset == 0 || threads->state_offset == 0)
        return false;
    visit_if_ended(&walk, threads->first_thread_pointer - pointer_offset(threads), 0);
    /* The program may have freed a stack of its own, which breaks that list through no fault of our layout. */
    visit_list(&walk, threads->stacks_given);

    const bool is_whole = visit_list(&walk, threads->stacks_in_use);
    return visit_list(&walk, threads->stacks_cached) && is_whole;
}

/* The descriptor lies at the top of the stack, below some padding for alignment, and perhaps the TLS. */
void libc_visit_ended_thread_below(const struct libc_threads *threads, const struct memory_view *memory,
                                   uintptr_t stack_end, ended_thread_visitor *visit, void *context)
{
    struct libc_threads guess = *threads;
    const struct walk walk = { &guess, memory, visit, context };
    const struct old_layout *old = &old_layouts[threads->has_tls_above];
    const size_t depth_bytes = 2 * memory->page_bytes + (threads->has_tls_above ? threads->static_tls_bytes : 0);

    guess.id_offset = old->id_offset;
    guess.state_offset = old->state_offset;
    for (uintptr_t descriptor = stack_end - threads->descriptor_bytes; stack_end - descriptor < depth_bytes;
         descriptor -= DESCRIPTOR_ALIGNMENT) {
        if (!is_whole_descriptor(&walk, descriptor))
            continue;

        const uintptr_t links = descriptor + old->list_offset;

        /* The links test the guess: it is in a list if the next one links back. */
        if (memory_word(memory, memory_word(memory, links) + offsetof(struct list_links, previous)) == links) {
            visit_if_ended(&walk, descriptor, descriptor);
            return;
        }
    }
}
