/* option_changes: VALGRIND_CLO_CHANGE, with which a program sets an option as it runs.
 * Context: ordinary process. */
#ifndef LEAKSCAN_API_MEMCHECK_OPTION_CHANGES_H
#define LEAKSCAN_API_MEMCHECK_OPTION_CHANGES_H

#include <stddef.h>

/* `flag` is one word, as on the command line. One that cannot be applied gets a message, and changes nothing. */
void option_changes_apply(const char *flag, size_t length);

#endif
