/* platform: system calls and CPU specifics.
 * Context: any. Nothing here calls into libc, touches errno or waits without being told to. */
#ifndef LEAKSCAN_PLATFORM_PLATFORM_H
#define LEAKSCAN_PLATFORM_PLATFORM_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <sys/types.h>
#include <time.h>

#include "platform/x86_64.h"

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define EXPORT __attribute__((visibility("default")))
/* On the declaration of a variable, this lets other files of the library reach it without the import table. */
#define INTERNAL __attribute__((visibility("hidden")))
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

#define NS_PER_US UINT64_C(1000)
#define NS_PER_MS UINT64_C(1000000)
#define NS_PER_SECOND UINT64_C(1000000000)
#define NO_DEADLINE UINT64_MAX

static inline uintptr_t align_down(uintptr_t value, uintptr_t alignment)
{
    return value & ~(alignment - 1);
}

static inline uintptr_t align_up(uintptr_t value, uintptr_t alignment)
{
    return align_down(value + alignment - 1, alignment);
}

static inline uintptr_t lower_of(uintptr_t left, uintptr_t right)
{
    return left < right ? left : right;
}

static inline uintptr_t higher_of(uintptr_t left, uintptr_t right)
{
    return left > right ? left : right;
}

struct address_range {
    uintptr_t start;
    uintptr_t end;
};

static inline bool range_contains(struct address_range range, uintptr_t address)
{
    return address - range.start < range.end - range.start;
}

/* System calls */

/* Returns the result or a negative errno. A call that the program's seccomp filter would punish is not made, and
 * gives -EPERM. */
long platform_syscall(long number, long first, long second, long third, long fourth, long fifth, long sixth);
#define SYSCALL(...) SYSCALL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define SYSCALL_PADDED(name, a, b, c, d, e, f, ...) \
    platform_syscall(SYS_##name, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))

/* Notes a seccomp filter that the calling thread installs, or strict mode if `program` is NULL. It binds that thread
 * and those that it starts later. The result is for the next two. */
struct sock_fprog;
size_t platform_note_filter(const struct sock_fprog *program);
/* It is installed with SECCOMP_FILTER_FLAG_TSYNC, which gives every thread all the filters of this one. */
void platform_note_filter_for_all(size_t filter);
/* The kernel has refused it. */
void platform_retract_filter(size_t filter);
/* Whether this one filter, which the kernel may not have checked yet, would let the call succeed. */
bool platform_program_permits(const struct sock_fprog *program, long number, const long arguments[6]);
/* Notes that the process started under a filter, whose rules cannot be read. */
void platform_note_unknown_filter(void);
/* Whether an uncommon call, such as ptrace or mincore, might be punished by rules that we have not seen. */
bool platform_has_unknown_filter(void);
/* Those rules have been found to allow mincore. */
void platform_note_residency_allowed(void);
/* Whether the call is safe to make, though it may fail; and whether it would also reach the kernel. */
bool platform_filter_allows(long number, const long arguments[6]);
bool platform_filter_lets_through(long number, const long arguments[6]);
/* For a thread that the calling one is about to start without libc. */
void platform_pass_filters_on(void *thread_pointer);
/* Whether a filter, read or not, binds any thread. */
bool platform_has_any_filter(void);

/* The flags of pthread_create, which seccomp filters recognise. */
#define PLATFORM_THREAD_FLAGS                                                                          \
    (CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM | CLONE_SETTLS | \
     CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID)

/* If a filter forbids the call, each reading is a little later than the last, so that deadlines still pass. */
uint64_t platform_monotonic_ns(void);
uint64_t platform_realtime_ns(void);
struct timespec platform_timespec(uint64_t ns);
void platform_sleep(uint64_t duration_ns);

/* Gives NO_DEADLINE for no span, an invalid one, or one of more than a century. */
static inline uint64_t platform_deadline_after(const struct timespec *span, uint64_t start_ns)
{
    if (span == NULL || span->tv_sec < 0 || span->tv_sec >= INT64_C(1) << 32)
        return NO_DEADLINE;
    return start_ns + (uint64_t)span->tv_sec * NS_PER_SECOND + (uint64_t)span->tv_nsec;
}

static inline uint64_t platform_ns_until(uint64_t deadline_ns, uint64_t now_ns)
{
    return deadline_ns > now_ns ? deadline_ns - now_ns : 0;
}

/* Rounded up, so that a wait never ends early. */
static inline int platform_whole_ms(uint64_t duration_ns)
{
    return (int)lower_of((duration_ns + NS_PER_MS - 1) / NS_PER_MS, INT32_MAX);
}

/* Sleeps while *word is `expected`, and may return early. Returns false once the deadline has passed. */
bool platform_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t deadline_ns);
void platform_wake_all(_Atomic uint32_t *word);

/* Returns a descriptor that closes on exec, or a negative errno. */
int platform_open(const char *path, int flags);
/* Reads the start of a file and ends it with NUL. Returns its length or a negative errno. */
long platform_read_file(const char *path, char *text, size_t capacity);
/* Returns 0 or a negative errno. */
int platform_write_all(int descriptor, const void *bytes, size_t size_bytes);

/* Signals, in the kernel's terms: libc hides the two that it reserves. */

typedef uint64_t signal_set;
#define ALL_SIGNALS UINT64_MAX

static inline signal_set signal_bit(int number)
{
    return UINT64_C(1) << (number - 1);
}

struct platform_signal_action {
    void *handler;
    unsigned long flags;
    void (*restorer)(void);
    signal_set mask;
};

/* Returns the previous mask. */
signal_set platform_set_signal_mask(signal_set mask);
struct platform_signal_action platform_get_signal_action(int number);
/* The handler runs with every signal blocked. Returns 0 or a negative errno. */
int platform_set_signal_handler(int number, void *handler, unsigned long flags);

/* Our own memory. Every mapping is listed, so that a scan can tell it from the program's. */

/* Returns zeroed pages, or NULL. */
void *platform_map_pages(size_t size_bytes);
/* Likewise, for memory that will all be written: one call is cheaper than a fault for each page. */
void *platform_map_dense_pages(size_t size_bytes);
/* Likewise, but a forked child shares the pages with its parent. */
void *platform_map_shared_pages(size_t size_bytes);
/* Likewise, aligned to a huge page and backed by huge pages if the kernel has them. */
void *platform_map_huge_pages(size_t size_bytes);
void platform_unmap_pages(void *pages, size_t size_bytes);
/* Gives the memory back and leaves zeros, so that a late reader does not fault. */
void platform_discard_pages(void *pages, size_t size_bytes);
/* Steps through the list; *position starts at 0. Returns false at the end. */
bool platform_next_own_mapping(size_t *position, struct address_range *mapping);

/* Sets the low bit of is_resident[i] for each page that is in memory. Returns false if the kernel cannot be asked. */
bool platform_ask_residency(uintptr_t first_page, size_t page_count, unsigned char *is_resident);
/* False if the machine had no swap when this was first asked. */
bool platform_may_swap(void);
/* Whether the word at `address` can be read. Costs a system call. */
bool platform_can_read(uintptr_t address);

/* CPU */

/* Fills in the registers that survive a call, as they will be when this returns, and zeroes the rest. */
void platform_capture_registers(struct platform_registers *registers);
void platform_call_on_stack(void (*function)(void *), void *argument, void *stack_top);
/* Runs `function` in a new task, which exits with its result. Returns the task's id or a negative errno, which is
 * -EPERM also if a filter would punish that exit, or `close`. */
long platform_clone(unsigned long flags, void *stack_top, _Atomic uint32_t *id_word, void *thread_pointer,
                    int (*function)(void *), void *argument);
/* Zeroes more dead stack than platform_wipe_traces(), after a path that went deep with a block's address. */
void platform_wipe_deep_traces(void);
/* Lets this task read memory whatever its protection key. */
void platform_unlock_protection_keys(void);
/* The routine in libc that a coroutine's function returns to. Ordinary process. */
uintptr_t platform_context_start_routine(void);
uintptr_t platform_context_stack_pointer(const void *ucontext);
const char *platform_register_name(size_t index);

/* What a stopped thread holds outside memory. */
struct platform_thread_context {
    struct platform_registers registers;
    uintptr_t vectors[PLATFORM_VECTOR_WORDS];
    size_t vector_count;
    uintptr_t thread_pointer;
    bool in_system_call;
};

void platform_registers_from_signal(struct platform_registers *registers, const void *ucontext);
/* Leaves out the thread pointer, which a signal frame does not hold. */
void platform_context_from_signal(struct platform_thread_context *context, const void *ucontext);
/* The parts of a signal frame that hold neither a register nor the signal's value. Unless `keeps_scratch`, the vector
 * registers and the red zone are among them. Returns how many there are. */
size_t platform_signal_frame_gaps(const void *ucontext, bool keeps_scratch,
                                  struct address_range gaps[PLATFORM_MOST_FRAME_GAPS]);
/* Returns 0 or a negative errno. */
int platform_context_from_tracee(struct platform_thread_context *context, pid_t thread);

/* A system call that had just returned when a signal or tracing stopped its thread. */
struct platform_call {
    long number; /* Or -1 if it is not known. */
    long arguments[6];
    long result;
    uintptr_t stack_pointer;
    uintptr_t return_address;
};

/* These return false if the thread was elsewhere. A signal frame does not hold the number. */
bool platform_call_from_signal(const void *ucontext, struct platform_call *call);
bool platform_call_from_tracee(pid_t thread, struct platform_call *call);
/* Works the number out from the instructions before the call. Returns -1 if they do not tell. */
long platform_decode_call_number(const struct platform_registers *registers);

void platform_signal_repeat_call(void *ucontext, long number);
void platform_signal_set_result(void *ucontext, long result);
signal_set *platform_signal_saved_mask(void *ucontext);
/* The call is made again unless a handler runs first. A `timeout_ms` of 0 or more replaces the fourth argument. */
void platform_tracing_repeat_call(pid_t thread, long timeout_ms);

/* As platform_syscall(), for a call that we make in the program's place. Its instruction serves no other. */
long platform_call_for_program(long number, const long arguments[6]);
bool platform_is_in_call_for_program(uintptr_t instruction);

#endif
