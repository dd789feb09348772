#include "api/lsan_interface.h"

#include <stdlib.h>
#include <unistd.h>

#include "api/interface.h"
#include "api/lsan_size_limit.h"
#include "common/options/lsan_flags.h"
#include "common/warnings.h"
#include "inspect/process/destination.h"
#include "inspect/process/message_write.h"
#include "inspect/triggers/exit_scan.h"
#include "track/blocks/tracker_start.h"
#include "track/entry/interpose.h"
#include "track/program/program_hooks.h"
#include "track/program/settings.h"

enum {
    HELP_BYTES = 4096
};

static bool is_imitated(void)
{
    tracker_start();
    return settings.options.lsan.is_imitated;
}

static NOINLINE void write_help(void)
{
    char buffer[HELP_BYTES];
    struct bounded_text text = bounded_text_start(buffer, sizeof buffer);

    lsan_flags_describe(&text);
    message_write_bytes(STDERR_FILENO, buffer, text.length);
}

#ifdef LEAKSCAN_STATIC
DEFINES(malloc);

/* With the linker's --wrap, this use of malloc means ours too. */
static void check_linkage(void)
{
    void *(*volatile programs_malloc)(size_t) = malloc;

    if (programs_malloc != INTERPOSED(malloc))
        settings_refuse("this static program's allocations cannot be seen. Link it with the flags of `pkg-config "
                        "--static --libs leakscan-lsan`.");
}
#else
/* Start-up has said that nothing is checked, but not what helps. */
static void check_linkage(void)
{
    if (runtime_layout.allocator_ahead.start == runtime_layout.libc.start)
        destination_tell("libc comes before libleakscan.so. Link the program itself with leakscan-lsan, and not only "
                         "its libraries, and put those flags before any -lc.");
}
#endif

void LSAN_NAME(start_leakscan)(void)
{
    static atomic_flag is_done = ATOMIC_FLAG_INIT;

    if (!is_imitated() || atomic_flag_test_and_set(&is_done))
        return;
    if (settings.is_watched)
        check_linkage();
    if (settings.options.lsan.help)
        write_help();
    lsan_size_limit_set_up();
}

static _Noreturn void fail(const char *message)
{
    interface_tell_as_lsan(message);
    exit_scan_fail_now(settings.lsan_exitcode);
}

void LSAN_NAME(disable)(void)
{
    leakscan_disable();
}

void LSAN_NAME(enable)(void)
{
    if (!is_imitated())
        leakscan_enable();
    else if (!interface_enable())
        fail("Unmatched call to __lsan_enable().");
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

static NOINLINE _Noreturn void fail_for_region(const void *start, size_t size)
{
    char message[WARNING_BYTES];
    struct bounded_text text = bounded_text_start(message, sizeof message);

    bounded_text_add(&text, "__lsan_unregister_root_region(): region at 0x");
    bounded_text_add_hex(&text, (uintptr_t)start);
    bounded_text_add(&text, " of size ");
    bounded_text_add_number(&text, size);
    bounded_text_add(&text, " has not been registered.");
    fail(message);
}

void LSAN_NAME(unregister_root_region)(const void *start, size_t size)
{
    if (!is_imitated())
        leakscan_remove_root(start, size);
    else if (!interface_remove_root(start, size))
        fail_for_region(start, size);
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
        exit_scan_fail_now(errors < 0 ? STATUS_CHECK_FAILED : settings.lsan_exitcode);
}
