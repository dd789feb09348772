/* helper_signals: which signals may end the command while it works for the library.
 * Context: ordinary process, and a signal handler. */
#ifndef LEAKSCAN_CLI_HELPER_SIGNALS_H
#define LEAKSCAN_CLI_HELPER_SIGNALS_H

/* The command is in the program's process group, so the library starts it with every signal blocked: what is sent to
 * the group is meant for the program. This lets the terminal's interrupt and quit keys through. */
void helper_signals_obey_keyboard(void);

#endif
