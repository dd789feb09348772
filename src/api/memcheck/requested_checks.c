#include "api/memcheck/requested_checks.h"

#include "inspect/process/destination.h"
#include "inspect/process/process.h"
#include "inspect/scan/request_log.h"
#include "inspect/scan/requests.h"
#include "track/program/loaded_object.h"
#include "track/program/settings.h"
#include "track/stacks/stack_search.h"
#include "track/state/tracker.h"

static uintptr_t function_at(struct platform_registers registers, uintptr_t instruction)
{
    uintptr_t start = 0;

    registers.value[REGISTER_IP] = instruction;
    return stack_search_list_functions(&registers, &start, 1) == 1 ? start : 0;
}

/* A function that makes no call may keep variables in the red zone. In any other, that holds the dead frames of its
 * calls, whose pointers would hide leaks. The top one then starts with a return address into the function. */
static bool may_use_red_zone(const struct platform_registers *registers)
{
    const uintptr_t instruction = registers->value[REGISTER_IP];
    const uintptr_t below = *(const uintptr_t *)(registers->value[REGISTER_SP] - RETURN_ADDRESS_DEPTH_BYTES);
    struct loaded_object object;

    if (tracker.state != TRACKER_ON || !loaded_object_find(instruction, &object) ||
        loaded_object_segment_at(&object, below) != loaded_object_segment_at(&object, instruction))
        return true;

    const uintptr_t function = function_at(*registers, instruction);
    return function == 0 || function_at(*registers, below) != function;
}

void requested_checks_run(enum request_kind kind, const char *options, const void *context)
{
    struct scan_request request = { .trigger = TRIGGER_CALL, .kind = kind, .options = options };
    struct platform_registers *registers = &request.caller.registers;

    if (!process_is_watched())
        return;
    platform_registers_from_signal(registers, context);
    if (RED_ZONE_BYTES > 0 && may_use_red_zone(registers))
        registers->value[REGISTER_SP] -= RED_ZONE_BYTES;
    if (requests_scan_now(&request).errors > 0 && settings.options.exit_on_first_error &&
        settings.options.error_exitcode != 0) {
        destination_tell_log("Exit program on first error (--exit-on-first-error=yes)", process.id);
        SYSCALL(exit_group, settings.options.error_exitcode);
    }
}

void requested_checks_count(const uintptr_t places[4], bool counts_blocks)
{
    const struct handoff_verdict *verdict = request_log_last_verdict();
    const struct handoff_count *kinds = verdict->totals;
    const struct handoff_count counts[] = {
        { kinds[LEAK_DEFINITE].bytes + kinds[LEAK_INDIRECT].bytes,
          kinds[LEAK_DEFINITE].blocks + kinds[LEAK_INDIRECT].blocks },
        kinds[LEAK_POSSIBLE],
        kinds[LEAK_REACHABLE],
        verdict->suppressed,
    };

    for (size_t i = 0; i < COUNT_OF(counts); i++)
        *(unsigned long *)places[i] = counts_blocks ? counts[i].blocks : counts[i].bytes;
}
