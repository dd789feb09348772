/* Written for LeakSanitizer alone. The hooks are chosen with -D. */
#include <sanitizer/lsan_interface.h>

#include "scenario.h"

#define CHECK() (wipe_traces(), say(__lsan_do_recoverable_leak_check() ? "leaks" : "clean"))

static void *volatile held;

static OWN_FRAME void hold_parent_and_child(void)
{
    void **parent = allocate(40);

    parent[0] = allocate(100);
    held = parent;
}

static OWN_FRAME void *leak_in_thread(void *unused)
{
    leak(24);
    wipe_traces();
    return unused;
}

SCENARIO(nothing_lost)
{
    hold_parent_and_child();
}

SCENARIO(lost_parent)
{
    hold_parent_and_child();
    held = NULL;
}

SCENARIO(interior_pointer)
{
    hold_parent_and_child();
    held = (char *)held + 17;
    CHECK();
}

SCENARIO(repeated_checks)
{
    hold_parent_and_child();

    const uintptr_t disguised = disguise(held);
    CHECK();
    held = NULL;
    CHECK();
    CHECK();
    held = reveal(disguised);
    CHECK();
}

SCENARIO(final_check_with_a_leak)
{
    leak(24);
    wipe_traces();
    __lsan_do_leak_check();
    say("went on");
}

SCENARIO(leak_after_the_final_check)
{
    __lsan_do_leak_check();
    leak(24);
    wipe_traces();
    __lsan_do_leak_check();
    say("went on");
}

SCENARIO(ignored_object)
{
    hold_parent_and_child();
    __lsan_ignore_object((char *)held + 17);
    __lsan_ignore_object((const void *)&held);
    held = NULL;
    CHECK();
    leak(24);
}

SCENARIO(nested_disabling)
{
    __lsan_disable();
    __lsan_disable();
    __lsan_enable();
    leak(1000);
    __lsan_enable();
    CHECK();
    leak(24);
}

SCENARIO(disabling_is_per_thread)
{
    __lsan_disable();
    join_thread(start_thread(leak_in_thread, NULL));
    __lsan_enable();
}

static OWN_FRAME void **map_read_only_holder(void)
{
    void **page = map_memory(PAGE_BYTES, MAP_PRIVATE);

    page[0] = allocate(24);
    REQUIRE(mprotect(page, PAGE_BYTES, PROT_READ) == 0);
    return page;
}

SCENARIO(root_region)
{
    void **page = map_read_only_holder();

    __lsan_register_root_region(page, PAGE_BYTES);
    CHECK();
    __lsan_unregister_root_region(page, PAGE_BYTES);
}

#ifdef OPTIONS
const char *__lsan_default_options(void)
{
    return OPTIONS;
}
#endif

#ifdef SUPPRESSIONS
const char *__lsan_default_suppressions(void)
{
    return SUPPRESSIONS;
}
#endif

#ifdef TURNED_OFF
int __lsan_is_turned_off(void)
{
    return TURNED_OFF;
}
#endif
