/* option_table: the one declaration of each option. Parsing, defaults, help, the man page and completion read it.
 * Context: any. Allocates nothing, and uses neither stdio nor the locale. */
#ifndef LEAKSCAN_COMMON_OPTIONS_OPTION_TABLE_H
#define LEAKSCAN_COMMON_OPTIONS_OPTION_TABLE_H

#include "common/options/options.h"

enum option_type {
    OPTION_TYPE_FLAG,        /* bool. Any choices are further words for yes or no. */
    OPTION_TYPE_NUMBER,      /* int, from minimum to maximum, or one of choices if there are some */
    OPTION_TYPE_CHOICE,      /* int: one of choices */
    OPTION_TYPE_SET,         /* unsigned: choices or-ed together */
    OPTION_TYPE_SIGNAL,      /* int */
    OPTION_TYPE_DURATION,    /* uint64_t milliseconds */
    OPTION_TYPE_SIZE,        /* uint64_t bytes, or 0 for no. A bare name or yes gives `bare_value`. */
    OPTION_TYPE_MASK,        /* uint64_t */
    OPTION_TYPE_TEXT,        /* const char * */
    OPTION_TYPE_SOCKET,      /* const char *: see socket_address.h */
    OPTION_TYPE_GLOBS,       /* const char * */
    OPTION_TYPE_INPUT_FILE,  /* const char * */
    OPTION_TYPE_OUTPUT_FILE, /* const char *, with % codes */
    OPTION_TYPE_FILE_LIST,   /* struct option_list */
    OPTION_TYPE_TEXT_LIST,   /* struct option_list, whose items may be empty */
    OPTION_TYPE_SHOWN_KINDS, /* Yes adds the kinds in `maximum` to show_leak_kinds; no removes those in `minimum`. */
    OPTION_TYPE_OTHER_CHECK, /* Any value. All but "no" set other_checks_requested. */
    OPTION_TYPE_REFUSED,   /* One of choices, if there are some, has no effect. `help` says why any other is refused. */
    OPTION_TYPE_NO_EFFECT, /* Any value, or one of choices if there are some. */
};

enum option_group {
    OPTION_GROUP_WHEN,
    OPTION_GROUP_OUTPUT,
    OPTION_GROUP_FINDINGS,
    OPTION_GROUP_KNOWN_LEAKS,
    OPTION_GROUP_PROCESSES,
    OPTION_GROUP_SCANNING,
    OPTION_GROUP_SYMBOLS,
    OPTION_GROUP_MEMCHECK,
    OPTION_GROUP_HIDDEN,
};

struct option_choice {
    const char *name; /* NULL ends a list. */
    int value;
};

struct option_definition {
    const char *name;
    enum option_type type;
    enum option_group group;
    size_t offset;             /* Of the field in struct options. */
    const char *default_value; /* As a user would write it. NULL for zero, no or unset. */
    const char *bare_value;
    const struct option_choice *choices;
    int minimum;
    int maximum;
    void (*after_set)(struct options *options);
    char short_name;
    const char *help;
};

extern const struct option_definition option_definitions[];
extern const size_t option_definition_count;

#endif
