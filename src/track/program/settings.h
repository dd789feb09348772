/* settings: the options and surroundings that the process started with.
 * Context: read at start-up, which may be the first malloc; constant afterwards. */
#ifndef LEAKSCAN_TRACK_PROGRAM_SETTINGS_H
#define LEAKSCAN_TRACK_PROGRAM_SETTINGS_H

#include "common/options/options.h"
#include "platform/platform.h"

enum {
    MOST_OPTION_SOURCES = 10
};

struct settings {
    bool is_watched;
    bool yields_to_valgrind; /* It would be watched, but Valgrind ends a process that clones as a scan does. */
    bool is_first_process;
    bool is_privileged; /* Set-uid or the like: the environment is not trusted. */
    const char *program_path;
    char **arguments; /* Copies, since programs write over their own. Like the next two, this ends with NULL. */
    char **environment;
    const char *sources[MOST_OPTION_SOURCES + 1]; /* Texts of options. A later one wins. */
    const char *suppressions;                     /* Text that the program supplies, or NULL. */
    int lsan_exitcode; /* error-exitcode if that was given at all, and otherwise LeakSanitizer's own. */
    struct options options;
};

extern INTERNAL struct settings settings;

/* Ends the process with STATUS_CHECK_FAILED if an option is bad. */
void settings_load(void);
/* Applies one more source, which must stay valid. Ends the process like settings_load(). */
void settings_add_source(const char *text);
/* From the environment that the process started with. Returns NULL if it is not set, or not trusted. */
const char *settings_variable(const char *name);

bool settings_preloads_library(char *const *environment);

/* For what is found before the program starts: writes the message and ends the process with STATUS_CHECK_FAILED. */
_Noreturn void settings_refuse(const char *message);

#endif
