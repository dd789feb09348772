#include "cli/commands.h"

#include "report/failure.h"

int scan_command_main(int argc, char **argv)
{
    (void)argc;
    (void)argv;
    return failure_report(&(struct failure){ "this build has no 'scan' command; use kill -USR2 PID" });
}
