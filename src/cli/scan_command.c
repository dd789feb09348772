#include "cli/scan_command.h"

#include "cli/arguments/command_line.h"
#include "cli/outside_report.h"
#include "cli/scan_request.h"
#include "cli/scan_target.h"
#include "cli/target_rights.h"
#include "outside/attach/attach.h"
#include "report/preflight.h"
#include "report/reporter.h"
#include "report/symbols/file_places.h"

#include <stdio.h>
#include <unistd.h>

#define USAGE "'leakscan scan' takes the pid of one process, as in: leakscan scan 4242"

enum scan_flag {
    FLAG_OUTSIDE,
    FLAG_CORE,
    FLAG_SYSROOT,
    FLAG_COUNT,
};

static int scan_and_report(pid_t pid, const struct command_line *line)
{
    struct arena arena = { 0 };
    struct failure failure = { "cannot tell which user has answered." };
    struct file_rights rights = target_rights_read(pid);
    const int connection = scan_request_make(pid, line->scan_text, line->options.quiet, &failure);
    const int status = connection >= 0 && target_rights_take_user(&arena, &rights, connection)
                           ? reporter_report_handoff(connection, &line->options, pid, &rights)
                           : failure_report(&failure);

    if (connection >= 0)
        (void)close(connection);
    if (rights.root >= 0)
        (void)close(rights.root);
    arena_release(&arena);
    return status;
}

/* A bad file should not cost the process a scan, so the files are checked first. */
static int scan_watched(pid_t pid, const struct command_line *line)
{
    struct failure failure;

    if (scan_target_check(&pid, &failure) < 0)
        return failure_report(&failure);

    const int status = preflight_check_files(&line->options, 0, NULL);

    return status != 0 ? status : scan_and_report(pid, line);
}

static int scan_from_outside(pid_t pid, enum scan_method method, const struct options *options)
{
    struct outside_report report;
    struct target target;
    int status = target_open(&target, pid, &report.failure) < 0 ? failure_report(&report.failure)
                                                                : preflight_check_files(options, 0, NULL);

    if (status == 0) {
        outside_report_scan(&report, &target, method, options);
        status = outside_report_finish(&report, options);
    }
    target_close(&target);
    return status;
}

static int scan_core(const char *path, const char *sysroot, struct command_line *line)
{
    struct option_list *directories = &line->options.debug_directories;
    static char debug_directory[PATH_MAX];

    if (line->operand_count > 1)
        return failure_report(
            &(struct failure){ "'leakscan scan --core=FILE' takes at most the program's file after it" });

    const int status = preflight_check_files(&line->options, 0, NULL);

    if (sysroot != NULL && directories->count < COUNT_OF(directories->items)) {
        (void)snprintf(debug_directory, sizeof debug_directory, "%s" SYSTEM_DEBUG_DIRECTORY, sysroot);
        directories->items[directories->count++] = debug_directory;
    }
    return status != 0 ? status
                       : outside_report_core((struct core_files){ path, line->operands[0], sysroot }, &line->options);
}

int scan_command_main(int argc, char **argv)
{
    static struct command_line line;
    struct command_flag flags[FLAG_COUNT] = {
        [FLAG_OUTSIDE] = { .name = "outside" },
        [FLAG_CORE] = { .name = "core", .example = "core.4242" },
        [FLAG_SYSROOT] = { .name = "sysroot", .example = "/srv/board" },
    };
    struct failure failure;
    pid_t pid = 0;
    int status;

    if (command_line_take_flags(&argc, argv, flags, FLAG_COUNT, &failure) < 0)
        return failure_report(&failure);

    const bool is_outside = flags[FLAG_OUTSIDE].value != NULL, is_core = flags[FLAG_CORE].value != NULL;

    if (!command_line_parse_subcommand(&line, argc, argv,
                                       is_outside || is_core ? GROUPS_FOR_A_STARTING_PROGRAM : GROUPS_FOR_A_NEW_PROCESS,
                                       &status))
        return status;
    if (line.options.sample_bytes != 0)
        return failure_report(&(struct failure){ "option 'sample' acts as blocks are allocated; give it to 'leakscan "
                                                 "attach' or 'leakscan run', or put it in " OPTIONS_VARIABLE });
    if (line.options.track_mappings)
        return failure_report(&(struct failure){ "option 'track-mappings' " ACTS_ONLY_AT_START });
    if (is_outside && is_core)
        return failure_report(
            &(struct failure){ "--outside is for a running process and --core for a core file; give one of them" });
    if (is_core)
        return scan_core(flags[FLAG_CORE].value, flags[FLAG_SYSROOT].value, &line);
    if (flags[FLAG_SYSROOT].value != NULL)
        return failure_report(&(struct failure){ "--sysroot is for a core file; give --core too" });
    if (command_line_read_pid(&line, USAGE, &pid, &failure) < 0)
        return failure_report(&failure);
    if (is_outside || attach_is_in_place(pid))
        return scan_from_outside(pid, is_outside ? METHOD_OUTSIDE : METHOD_ATTACHED, &line.options);
    return scan_watched(pid, &line);
}
