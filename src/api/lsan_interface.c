#include "api/lsan_interface.h"

#include "api/interface.h"
#include "inspect/triggers/exit_scan.h"
#include "track/blocks/tracker_start.h"
#include "track/program/program_hooks.h"
#include "track/program/settings.h"

void LSAN_NAME(disable)(void)
{
    leakscan_disable();
}

void LSAN_NAME(enable)(void)
{
    leakscan_enable();
}

void LSAN_NAME(ignore_object)(const void *address)
{
    interface_ignore(address);
    platform_wipe_traces(NULL);
}

void LSAN_NAME(register_root_region)(const void *start, size_t size)
{
    leakscan_add_root(start, size);
}

void LSAN_NAME(unregister_root_region)(const void *start, size_t size)
{
    leakscan_remove_root(start, size);
}

static bool is_turned_on(void)
{
    tracker_start();
    return settings.is_watched && settings.options.detect_leaks && !program_hooks_turn_checks_off();
}

/* A check that could not be completed counts as a leak, since the caller has no other way to hear of it. */
int LSAN_NAME(do_recoverable_leak_check)(void)
{
    return is_turned_on() && INTERFACE_SCAN(TRIGGER_CALL, 0, NULL) != 0;
}

void LSAN_NAME(do_leak_check)(void)
{
    static atomic_flag is_done = ATOMIC_FLAG_INIT;

    if (!is_turned_on() || atomic_flag_test_and_set(&is_done))
        return;
    exit_scan_cancel();

    const int errors = INTERFACE_SCAN(TRIGGER_CALL, 0, NULL);
    if (errors != 0 && settings.lsan_exitcode != 0)
        SYSCALL(exit_group, errors < 0 ? STATUS_CHECK_FAILED : settings.lsan_exitcode);
}
