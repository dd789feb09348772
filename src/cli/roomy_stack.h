/* roomy_stack: gives the command the stack that libdw needs, under whatever limit the watched program has.
 * Context: ordinary process. */
#ifndef LEAKSCAN_CLI_ROOMY_STACK_H
#define LEAKSCAN_CLI_ROOMY_STACK_H

/* Returns what `function` returns. The limit itself stays, since a program that is started must inherit it. */
int roomy_stack_run(int (*function)(int argc, char **argv), int argc, char **argv);

#endif
