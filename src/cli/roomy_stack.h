/* roomy_stack: gives the command the stack that libdw needs, under whatever limit the watched program has.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_ROOMY_STACK_H
#define LEAKSCAN_CLI_ROOMY_STACK_H

/* libdw keeps large arrays on the stack while it reads a line table (read_srclines in dwarf_getsrclines.c), and can
 * overflow a small RLIMIT_STACK. Under such a limit, `function` runs on a mapping of ours. The limit is not raised,
 * since a program that is started would inherit that. Returns what `function` returns. */
int roomy_stack_run(int (*function)(int argc, char **argv), int argc, char **argv);

#endif
