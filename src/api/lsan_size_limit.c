#include "api/lsan_size_limit.h"

#include <errno.h>

#include "api/interface.h"
#include "common/warnings.h"
#include "inspect/triggers/exit_scan.h"
#include "track/program/settings.h"
#include "track/state/allocator.h"

enum {
    MIB_SHIFT = 20
};

static struct allocator unlimited;

static NOINLINE void refuse(size_t size)
{
    const bool goes_on = settings.options.lsan.allocator_may_return_null;
    char message[WARNING_BYTES];
    struct bounded_text text = bounded_text_start(message, sizeof message);

    bounded_text_add(&text, goes_on ? "WARNING: " : "ERROR: ");
    bounded_text_add(&text, "LeakSanitizer failed to allocate 0x");
    bounded_text_add_hex(&text, size);
    bounded_text_add(&text, " bytes, which is more than max_allocation_size_mb allows");
    interface_tell_as_lsan(message);
    if (!goes_on)
        exit_scan_fail_now(settings.lsan_exitcode);
    errno = ENOMEM;
}

static bool permits(size_t size)
{
    const bool is_permitted = size <= (size_t)settings.options.lsan.max_allocation_size_mb << MIB_SHIFT;

    if (!is_permitted)
        refuse(size);
    return is_permitted;
}

static void *limited_malloc(size_t size)
{
    return permits(size) ? unlimited.malloc(size) : NULL;
}

/* A product that overflows is left for the allocator to refuse. */
static void *limited_calloc(size_t count, size_t size)
{
    size_t total;

    return __builtin_mul_overflow(count, size, &total) || permits(total) ? unlimited.calloc(count, size) : NULL;
}

static void *limited_realloc(void *block, size_t size)
{
    return permits(size) ? unlimited.realloc(block, size) : NULL;
}

static void *limited_memalign(size_t alignment, size_t size)
{
    return permits(size) ? unlimited.memalign(alignment, size) : NULL;
}

static void *limited_aligned_alloc(size_t alignment, size_t size)
{
    return permits(size) ? unlimited.aligned_alloc(alignment, size) : NULL;
}

static int limited_posix_memalign(void **block, size_t alignment, size_t size)
{
    return permits(size) ? unlimited.posix_memalign(block, alignment, size) : ENOMEM;
}

void lsan_size_limit_set_up(void)
{
    if (settings.options.lsan.max_allocation_size_mb == 0)
        return;
    unlimited = program_allocator;
    /* Release: a thread that an earlier constructor has started must see the copy before it sees any of these. */
    atomic_thread_fence(memory_order_release);
    program_allocator.malloc = limited_malloc;
    program_allocator.calloc = limited_calloc;
    program_allocator.realloc = limited_realloc;
    program_allocator.memalign = limited_memalign;
    program_allocator.aligned_alloc = limited_aligned_alloc;
    program_allocator.posix_memalign = limited_posix_memalign;
}
