#include "common/memory_view.h"

#include "platform/platform.h"

static bool can_read(void *unused, uintptr_t address)
{
    (void)unused;
    return platform_can_read(address);
}

static const void *bytes_of(void *unused, struct address_range range)
{
    (void)unused;
    return (const void *)range.start;
}

struct memory_view memory_view_of_self(void)
{
    return (struct memory_view){
        .page_bytes = platform_page_bytes(), .can_read = can_read, .bytes_of = bytes_of, .cpu = own_cpu
    };
}
