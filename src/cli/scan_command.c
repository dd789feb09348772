#include "cli/scan_command.h"

#include "cli/arguments/command_line.h"
#include "cli/scan_request.h"
#include "cli/scan_target.h"
#include "cli/target_rights.h"
#include "report/preflight.h"
#include "report/reporter.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int read_pid(const struct command_line *line, pid_t *pid, struct failure *failure)
{
    const char *word = line->operand_count == 1 ? line->operands[0] : "";
    const long number = strtol(word, NULL, 10);

    if (word[strspn(word, "0123456789")] != '\0' || number <= 0 || number > INT_MAX)
        return FAIL(failure, "'leakscan scan' takes the pid of one watched process, as in: leakscan scan 4242");
    *pid = (pid_t)number;
    return 0;
}

static int scan_and_report(pid_t pid, const struct command_line *line)
{
    struct arena arena = { 0 };
    struct failure failure = { "cannot tell which user has answered." };
    struct file_rights rights = target_rights_read(pid);
    const int connection = scan_request_make(pid, line->text, line->options.quiet, &failure);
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

int scan_command_main(int argc, char **argv)
{
    static struct command_line line;
    struct failure failure;
    pid_t pid = 0;
    int status;

    if (!command_line_parse_subcommand(&line, argc, argv, GROUPS_FOR_A_NEW_PROCESS, &status))
        return status;
    if (read_pid(&line, &pid, &failure) < 0 || scan_target_check(&pid, &failure) < 0)
        return failure_report(&failure);
    /* A bad file should not cost the process a scan. */
    status = preflight_check_files(&line.options, 0, NULL);
    if (status != 0)
        return status;
    return scan_and_report(pid, &line);
}
