/* lsan_interface: the functions of LeakSanitizer's <sanitizer/lsan_interface.h>, with its meanings.
 * Context: ordinary process. */
#include "api/interface.h"
#include "inspect/exit_scan.h"
#include "track/program_hooks.h"
#include "track/settings.h"
#include "track/tracker.h"

EXPORT void __lsan_disable(void);
EXPORT void __lsan_enable(void);
EXPORT void __lsan_ignore_object(const void *address);
EXPORT void __lsan_register_root_region(const void *start, size_t size);
EXPORT void __lsan_unregister_root_region(const void *start, size_t size);
EXPORT void __lsan_do_leak_check(void);
EXPORT int __lsan_do_recoverable_leak_check(void);

void __lsan_disable(void)
{
    leakscan_disable();
}

void __lsan_enable(void)
{
    leakscan_enable();
}

void __lsan_ignore_object(const void *address)
{
    interface_ignore(address);
    platform_wipe_traces(NULL);
}

void __lsan_register_root_region(const void *start, size_t size)
{
    leakscan_add_root(start, size);
}

void __lsan_unregister_root_region(const void *start, size_t size)
{
    leakscan_remove_root(start, size);
}

static bool is_turned_on(void)
{
    tracker_start();
    return settings.is_watched && settings.options.detect_leaks && !program_hooks_turn_checks_off();
}

/* A check that could not be completed counts as a leak, since the caller has no other way to hear of it. */
int __lsan_do_recoverable_leak_check(void)
{
    return is_turned_on() && INTERFACE_SCAN(TRIGGER_CALL, 0, NULL) != 0;
}

void __lsan_do_leak_check(void)
{
    static atomic_flag is_done = ATOMIC_FLAG_INIT;

    if (!is_turned_on() || atomic_flag_test_and_set(&is_done))
        return;
    exit_scan_cancel();

    const int errors = INTERFACE_SCAN(TRIGGER_CALL, 0, NULL);
    if (errors != 0 && settings.lsan_exitcode != 0)
        SYSCALL(exit_group, errors < 0 ? STATUS_CHECK_FAILED : settings.lsan_exitcode);
}
