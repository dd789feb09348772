/* main: picks the subcommand.
 * Context: ordinary process. */
#include "cli/arguments/command_line.h"
#include "cli/arguments/help.h"
#include "cli/attach_command.h"
#include "cli/helper_signals.h"
#include "cli/roomy_stack.h"
#include "cli/run_command.h"
#include "cli/scan_command.h"
#include "common/follow/follow_protocol.h"
#include "common/options/option_text.h"
#include "common/wildcard.h"
#include "follow/follower.h"
#include "report/preflight.h"
#include "report/reporter.h"

#include <string.h>

static struct command_line line;

static int report_command_main(int argc, char **argv)
{
    int status;

    if (!command_line_parse_subcommand(&line, argc, argv, GROUPS_FOR_A_NEW_PROCESS, &status))
        return status;
    if (line.operand_count == 0)
        return failure_report(
            &(struct failure){ "no file to report on. Usage: leakscan report [OPTION...] FILE.json..." });
    return reporter_report_saved((const char *const *)line.operands, (size_t)line.operand_count, &line.options);
}

static int check_helper_main(int argc, char **argv)
{
    struct failure failure;

    helper_signals_obey_keyboard();
    options_set_defaults(&line.options);
    for (int index = 1; index < argc; index++) {
        if (options_parse_text(&line.options, argv[index], failure.message) < 0)
            return failure_report(&failure);
    }
    return preflight_check_files(&line.options, line.options.origin_pid, NULL);
}

static int pick_subcommand(int argc, char **argv)
{
    const char *first = argc > 1 ? argv[1] : "";

    /* Line by line, so that a message is one write and those of several processes do not mix. */
    (void)setvbuf(stderr, NULL, _IOLBF, BUFSIZ);
    if (strcmp(first, HANDOFF_HELPER_REPORT) == 0) {
        helper_signals_obey_keyboard();
        return reporter_serve_library();
    }
    if (strcmp(first, HANDOFF_HELPER_CHECK) == 0)
        return check_helper_main(argc - 1, argv + 1);
    if (strcmp(first, HANDOFF_HELPER_FOLLOW) == 0)
        return follower_main(argc - 1, argv + 1);
    if (argc > 0 && strstr(path_last_component(argv[0]), "valgrind") != NULL)
        return run_command_main(argc, argv, true);
    if (strcmp(first, "run") == 0)
        return run_command_main(argc - 1, argv + 1, false);
    if (strcmp(first, "scan") == 0)
        return scan_command_main(argc - 1, argv + 1);
    if (strcmp(first, "report") == 0)
        return report_command_main(argc - 1, argv + 1);
    if (strcmp(first, "attach") == 0)
        return attach_command_main(argc - 1, argv + 1);
    return run_command_main(argc, argv, false);
}

int main(int argc, char **argv)
{
    return roomy_stack_run(pick_subcommand, argc, argv);
}
