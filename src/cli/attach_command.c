#include "cli/attach_command.h"

#include <signal.h>

#include "cli/arguments/command_line.h"
#include "cli/outside_report.h"
#include "cli/preload.h"
#include "cli/scan_target.h"
#include "common/options/option_text.h"
#include "outside/attach/attach.h"
#include "outside/progress.h"
#include "report/preflight.h"

#define USAGE "'leakscan attach' takes the pid of one process, as in: leakscan attach 4242"
#define LOOK_PERIOD_NS (100 * NS_PER_MS)

enum attach_flag {
    FLAG_FOR,
    FLAG_DETACH,
    FLAG_COUNT,
};

static void tell(const struct options *options, const struct target *target, const char *news)
{
    if (!options->quiet)
        (void)fprintf(stderr, "leakscan: %s %s\n", target->subject, news);
}

static int attach(struct target *target, const struct options *options, struct failure *failure)
{
    char library[PATH_MAX];

    if (!LIBC_HAS_WALK)
        return FAIL(failure, "%s was not attached: " NO_WALK_IN_THIS_BUILD, target->subject);
    if (preload_find_library(ATTACHED_LIBRARY, library, failure) < 0)
        return -EINVAL;
    progress_begin(options->quiet);
    progress_set("attaching to", target->subject, 0);

    const int result = target_lock(target, failure) < 0 ? -EINVAL : attach_begin(target, library, options, failure);

    target_unlock(target);
    progress_end();
    return result;
}

static int detach(struct target *target, const struct options *options, struct failure *failure)
{
    progress_begin(options->quiet);
    progress_set("detaching from", target->subject, 0);

    const int result = target_lock(target, failure) < 0 ? -EINVAL : attach_end(target, failure);

    target_unlock(target);
    progress_end();
    return result;
}

/* A signal that the caller has ignored, as nohup does, stays ignored. */
static signal_set ending_signals(void)
{
    static const int numbers[] = { SIGTERM, SIGHUP };
    signal_set ending = signal_bit(SIGINT);

    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        if (platform_get_signal_action(numbers[i]).handler != (void *)SIG_IGN)
            ending |= signal_bit(numbers[i]);
    return ending;
}

static void wait_for(struct target *target, uint64_t duration_ns, signal_set ending, const struct options *options)
{
    const uint64_t deadline_ns = platform_monotonic_ns() + duration_ns;

    progress_begin(options->quiet);
    progress_set("Ctrl-C reports now; tracking", target->subject, (duration_ns + NS_PER_SECOND - 1) / NS_PER_SECOND);
    for (uint64_t left_ns;
         (left_ns = platform_ns_until(deadline_ns, platform_monotonic_ns())) > 0 && target_is_there(target);) {
        const struct timespec nap = platform_timespec(lower_of(left_ns, LOOK_PERIOD_NS));

        if (SYSCALL(rt_sigtimedwait, &ending, NULL, &nap, sizeof ending) > 0)
            break;
    }
    progress_end();
}

/* The signals that end the wait are held back until the process is detached, so that none leaves it attached. */
static int attach_for(struct target *target, uint64_t duration_ns, const struct options *options)
{
    const signal_set ending = ending_signals(), mask = platform_set_signal_mask(ALL_SIGNALS);
    struct outside_report report;
    struct failure failure;

    platform_set_signal_mask(mask | ending | signal_bit(SIGPIPE));
    if (attach(target, options, &failure) < 0)
        return failure_report(&failure);
    wait_for(target, duration_ns, ending, options);
    outside_report_scan(&report, target, METHOD_ATTACHED, options);

    const bool is_left_attached =
        detach(target, options, &failure) < 0 && target_is_there(target) && report.handoff >= 0;

    while (SYSCALL(rt_sigtimedwait, &ending, NULL, &(struct timespec){ 0 }, sizeof ending) > 0)
        continue;
    platform_set_signal_mask(mask);

    const int status = outside_report_finish(&report, options);

    return is_left_attached ? failure_report(&failure) : status;
}

static int attach_and_return(struct target *target, const struct options *options)
{
    struct failure failure;
    char news[sizeof failure.message];
    const int result = attach(target, options, &failure);

    if (result < 0)
        return failure_report(&failure);
    (void)snprintf(news, sizeof news,
                   "is %sattached. 'leakscan scan %d' reports its leaks, and 'leakscan attach --detach %d' ends this.",
                   result == ATTACHED_ALREADY ? "already " : "", target->id, target->id);
    tell(options, target, news);
    return 0;
}

static int act(struct target *target, bool detaches, uint64_t duration_ns, const struct options *options)
{
    struct failure failure;

    if (scan_target_is_watched(target->id)) {
        if (detaches || duration_ns != 0) {
            failure_describe(&failure,
                             "%s has been watched from its start, and that cannot end. Use 'leakscan scan %d'.",
                             target->subject, target->id);
            return failure_report(&failure);
        }
        tell(options, target, "is already watched, from its start.");
        return 0;
    }
    if (duration_ns != 0) {
        const int status = preflight_check_files(options, 0, NULL);

        return status != 0 ? status : attach_for(target, duration_ns, options);
    }
    if (!detaches)
        return attach_and_return(target, options);
    if (detach(target, options, &failure) < 0)
        return failure_report(&failure);
    tell(options, target, "is detached.");
    return 0;
}

/* A time is written as for the option `interval`, which `attach` does not take. */
static int check_flags(struct command_line *line, const struct command_flag flags[FLAG_COUNT], struct failure *failure)
{
    const char *time = flags[FLAG_FOR].value;

    if (time != NULL && flags[FLAG_DETACH].value != NULL)
        return FAIL(failure, "--for detaches by itself; give it or --detach");
    if (time != NULL &&
        (options_apply(&line->options, "interval", time, failure->message) < 0 || line->options.interval_ms == 0))
        return FAIL(failure, "--for takes a time, such as 30s, 5m or 1h");
    if (line->options.blame)
        return FAIL(failure, "option 'blame' " ACTS_ONLY_AT_START);
    if (line->options.track_mappings)
        return FAIL(failure, "option 'track-mappings' " ACTS_ONLY_AT_START);
    if (time == NULL && line->option_of_reports != NULL)
        return FAIL(failure,
                    "option '%s' is for a report, and this writes none; give it to 'leakscan scan', or add --for=TIME",
                    line->option_of_reports);
    return 0;
}

int attach_command_main(int argc, char **argv)
{
    static struct command_line line;
    struct command_flag flags[FLAG_COUNT] = {
        [FLAG_FOR] = { .name = "for", .example = "5m" }, [FLAG_DETACH] = { .name = "detach" }
    };
    struct target target = { .memory = -1 };
    struct failure failure;
    pid_t pid = 0;
    int status;

    if (command_line_take_flags(&argc, argv, flags, FLAG_COUNT, &failure) < 0)
        return failure_report(&failure);
    if (!command_line_parse_subcommand(&line, argc, argv, GROUPS_FOR_A_STARTING_PROGRAM, &status))
        return status;
    if (check_flags(&line, flags, &failure) < 0 || command_line_read_pid(&line, USAGE, &pid, &failure) < 0 ||
        target_open(&target, pid, &failure) < 0)
        status = failure_report(&failure);
    else
        status = act(&target, flags[FLAG_DETACH].value != NULL, line.options.interval_ms * NS_PER_MS, &line.options);
    target_close(&target);
    return status;
}
