#include "common/options/option_value.h"

#include "common/options/option_lookup.h"
#include "common/options/socket_address.h"
#include "common/output_file.h"

#include <errno.h>
#include <signal.h>
#include <string.h>

enum {
    FIRST_REALTIME_SIGNAL = 34, /* glibc keeps 32 and 33 for its threads. */
    LAST_REALTIME_SIGNAL = 64,
};

/* clang-format off */
static const struct option_choice flag_choices[] = {
    { "yes", 1 }, { "no", 0 }, { "true", 1 }, { "false", 0 }, { "on", 1 }, { "off", 0 }, { "1", 1 }, { "0", 0 },
    { NULL, 0 },
};
/* Left out: those that cannot be caught, that report a fault, or that ordinary work raises. */
static const struct option_choice usable_signals[] = {
    { "HUP", SIGHUP }, { "INT", SIGINT }, { "QUIT", SIGQUIT }, { "USR1", SIGUSR1 }, { "USR2", SIGUSR2 },
    { "ALRM", SIGALRM }, { "TERM", SIGTERM }, { "STKFLT", SIGSTKFLT }, { "URG", SIGURG }, { "XCPU", SIGXCPU },
    { "VTALRM", SIGVTALRM }, { "PROF", SIGPROF }, { "WINCH", SIGWINCH }, { "IO", SIGIO }, { "PWR", SIGPWR },
    { "RTMIN", FIRST_REALTIME_SIGNAL }, { "RTMAX", LAST_REALTIME_SIGNAL }, { NULL, 0 },
};
static const struct option_choice milliseconds_by_unit[] = {
    { "ms", 1 }, { "s", 1000 }, { "m", 60 * 1000 }, { "h", 60 * 60 * 1000 }, { "d", 24 * 60 * 60 * 1000 }, { NULL, 0 },
};
static const struct option_choice bytes_by_unit[] = {
    { "", 1 }, { "K", 1 << 10 }, { "k", 1 << 10 }, { "KiB", 1 << 10 }, { "M", 1 << 20 }, { "m", 1 << 20 },
    { "MiB", 1 << 20 }, { "G", 1 << 30 }, { "g", 1 << 30 }, { "GiB", 1 << 30 }, { NULL, 0 },
};
/* clang-format on */

static unsigned digit_value(char digit)
{
    if (digit >= '0' && digit <= '9')
        return (unsigned)(digit - '0');
    if (digit >= 'a' && digit <= 'f')
        return (unsigned)(digit - 'a') + 10;
    if (digit >= 'A' && digit <= 'F')
        return (unsigned)(digit - 'A') + 10;
    return UINT_MAX;
}

/* Returns what follows the digits, or NULL if there are none or they overflow. */
static const char *read_digits(const char *text, unsigned base, uint64_t *number)
{
    const char *cursor = text;

    for (*number = 0; digit_value(*cursor) < base; cursor++) {
        if (__builtin_mul_overflow(*number, base, number) ||
            __builtin_add_overflow(*number, digit_value(*cursor), number))
            return NULL;
    }
    return cursor != text ? cursor : NULL;
}

static int parse_number(const char *text, int minimum, int maximum, int *result)
{
    uint64_t number;
    const char *rest = read_digits(text, 10, &number);

    if (rest == NULL || *rest != '\0' || number < (uint64_t)minimum || number > (uint64_t)maximum)
        return -EINVAL;
    *result = (int)number;
    return 0;
}

static int parse_choice(const char *text, const struct option_choice *choices, int *result)
{
    const struct option_choice *choice = option_choice_find(choices, text, strlen(text));

    if (choice == NULL)
        return -EINVAL;
    *result = choice->value;
    return 0;
}

static int parse_set(const char *text, const struct option_choice *choices, unsigned *result)
{
    unsigned set = 0;

    do {
        size_t length = strcspn(text, ",+");
        const struct option_choice *choice = option_choice_find(choices, text, length);

        if (choice == NULL)
            return -EINVAL;
        set |= (unsigned)choice->value;
        text += length;
    } while (*text++ != '\0');
    *result = set;
    return 0;
}

static bool signal_is_usable(int number)
{
    for (const struct option_choice *choice = usable_signals; choice->name != NULL; choice++) {
        if (choice->value == number)
            return true;
    }
    return number >= FIRST_REALTIME_SIGNAL && number <= LAST_REALTIME_SIGNAL;
}

static int parse_signal_name(const char *text, int *result)
{
    const size_t prefix_length = strlen("SIG");
    int distance = 0;

    if (strnlen(text, prefix_length) == prefix_length && option_word_equals("SIG", text, prefix_length))
        text += prefix_length;

    size_t length = strcspn(text, "+-");
    const struct option_choice *choice = option_choice_find(usable_signals, text, length);

    if (choice == NULL)
        return -EINVAL;
    if (text[length] != '\0') {
        int base = text[length] == '+' ? FIRST_REALTIME_SIGNAL : LAST_REALTIME_SIGNAL;

        if (choice->value != base ||
            parse_number(text + length + 1, 0, LAST_REALTIME_SIGNAL - FIRST_REALTIME_SIGNAL, &distance) < 0)
            return -EINVAL;
    }
    *result = choice->value + (text[length] == '-' ? -distance : distance);
    return 0;
}

static int parse_signal(const char *text, int *result)
{
    int number = 0;

    if (!option_word_equals("none", text, strlen(text))) {
        if (parse_number(text, 1, LAST_REALTIME_SIGNAL, &number) < 0)
            return parse_signal_name(text, result);
        if (!signal_is_usable(number))
            return -EINVAL;
    }
    *result = number;
    return 0;
}

static int parse_duration(const char *text, uint64_t *milliseconds)
{
    uint64_t count = 0;
    int unit = 0;

    if (!option_word_equals("none", text, strlen(text))) {
        const char *rest = read_digits(text, 10, &count);

        if (rest == NULL || count == 0 || count > INT_MAX || parse_choice(rest, milliseconds_by_unit, &unit) < 0)
            return -EINVAL;
    }
    *milliseconds = count * (uint64_t)unit;
    return 0;
}

/* 1 is one byte, and not a way to say yes. */
static int parse_size(const char *text, const char *bare_value, uint64_t *size_bytes)
{
    const uint64_t largest = UINT64_C(1) << 40;
    uint64_t count = 0;
    int unit = 0, is_on = 0;

    if (digit_value(text[0]) >= 10 && parse_choice(text, flag_choices, &is_on) == 0)
        text = is_on ? bare_value : "0";

    const char *rest = read_digits(text, 10, &count);

    if (rest == NULL || parse_choice(rest, bytes_by_unit, &unit) < 0 || count > largest / (uint64_t)unit)
        return -EINVAL;
    *size_bytes = count * (uint64_t)unit;
    return 0;
}

static int parse_mask(const char *text, uint64_t *result)
{
    uint64_t mask;
    bool is_hexadecimal = text[0] == '0' && (text[1] == 'x' || text[1] == 'X');
    const char *rest = is_hexadecimal ? read_digits(text + 2, 16, &mask) : read_digits(text, 10, &mask);

    if (rest == NULL || *rest != '\0' || mask == 0)
        return -EINVAL;
    *result = mask;
    return 0;
}

static int store_text(struct options *options, const char *text, const char **field)
{
    size_t size = strlen(text) + 1;

    if (*field != NULL && strcmp(*field, text) == 0)
        return 0;
    if (size > sizeof options->storage - options->storage_used)
        return -ENOSPC;
    *field = memmove(options->storage + options->storage_used, text, size);
    options->storage_used += size;
    return 0;
}

static int store_in_list(struct options *options, const char *text, struct option_list *list)
{
    const char *copy = NULL;

    for (size_t index = 0; index < list->count; index++) {
        if (strcmp(list->items[index], text) == 0)
            return 0;
    }
    if (list->count == OPTIONS_LIST_CAPACITY || store_text(options, text, &copy) < 0)
        return -ENOSPC;
    list->items[list->count++] = copy;
    return 0;
}

static int store_yes_or_no(const struct option_definition *definition, const char *text, void *field)
{
    int yes;

    if (parse_choice(text, flag_choices, &yes) < 0 &&
        (definition->choices == NULL || parse_choice(text, definition->choices, &yes) < 0))
        return -EINVAL;
    if (definition->type == OPTION_TYPE_FLAG)
        *(bool *)field = yes;
    else if (yes)
        *(unsigned *)field |= (unsigned)definition->maximum;
    else
        *(unsigned *)field &= ~(unsigned)definition->minimum;
    return 0;
}

int option_value_store(struct options *options, const struct option_definition *definition, const char *value)
{
    void *field = (char *)options + definition->offset;
    const char *word = value != NULL ? value : "yes";
    bool has_text = value != NULL && value[0] != '\0';
    int unused;

    switch (definition->type) {
    case OPTION_TYPE_FLAG:
    case OPTION_TYPE_SHOWN_KINDS:
        return store_yes_or_no(definition, word, field);
    case OPTION_TYPE_NUMBER:
        if (definition->choices != NULL && parse_choice(word, definition->choices, field) == 0)
            return 0;
        return parse_number(word, definition->minimum, definition->maximum, field);
    case OPTION_TYPE_CHOICE:
        return parse_choice(word, definition->choices, field);
    case OPTION_TYPE_SET:
        return parse_set(word, definition->choices, field);
    case OPTION_TYPE_SIGNAL:
        return parse_signal(word, field);
    case OPTION_TYPE_DURATION:
        return parse_duration(word, field);
    case OPTION_TYPE_SIZE:
        return parse_size(word, definition->bare_value, field);
    case OPTION_TYPE_MASK:
        return parse_mask(word, field);
    case OPTION_TYPE_TEXT:
    case OPTION_TYPE_GLOBS:
    case OPTION_TYPE_INPUT_FILE:
        return has_text ? store_text(options, value, field) : -EINVAL;
    case OPTION_TYPE_SOCKET:
        return has_text && socket_address_parse(value, &(struct sockaddr_in){ 0 }) ? store_text(options, value, field)
                                                                                   : -EINVAL;
    case OPTION_TYPE_OUTPUT_FILE:
        return has_text && output_file_pattern_is_valid(value) ? store_text(options, value, field) : -EINVAL;
    case OPTION_TYPE_FILE_LIST:
        return has_text ? store_in_list(options, value, field) : -EINVAL;
    case OPTION_TYPE_TEXT_LIST:
        return value != NULL ? store_in_list(options, value, field) : -EINVAL;
    case OPTION_TYPE_OTHER_CHECK:
        options->other_checks_requested |= strcmp(word, "no") != 0;
        return 0;
    case OPTION_TYPE_REFUSED:
        return definition->choices != NULL ? parse_choice(word, definition->choices, &unused) : -EINVAL;
    case OPTION_TYPE_NO_EFFECT:
        return definition->choices != NULL ? parse_choice(word, definition->choices, &unused) : 0;
    }
    return -EINVAL;
}

static void describe_choices(const struct option_choice *choices, struct bounded_text *text)
{
    for (const struct option_choice *choice = choices; choice != NULL && choice->name != NULL; choice++) {
        if (choice != choices)
            bounded_text_add(text, choice[1].name != NULL ? ", " : " or ");
        bounded_text_add(text, choice->name);
    }
}

void option_value_describe(const struct option_definition *definition, struct bounded_text *text)
{
    static const char *const descriptions[OPTION_TYPE_NO_EFFECT + 1] = {
        [OPTION_TYPE_FLAG] = "yes or no",
        [OPTION_TYPE_SHOWN_KINDS] = "yes or no",
        [OPTION_TYPE_NUMBER] = "a whole number from ",
        [OPTION_TYPE_SET] = "one or more, joined by + or commas, of ",
        [OPTION_TYPE_SIGNAL] = "none, or a signal that the program can spare, such as USR1, USR2 or RTMIN+1",
        [OPTION_TYPE_DURATION] = "none, or a whole number with a unit (ms, s, m, h or d), such as 30s",
        [OPTION_TYPE_SIZE] = "yes, no, or a whole number of bytes up to 1024G, such as 4096, 512K or 2M",
        [OPTION_TYPE_MASK] = "a 64-bit mask other than 0, such as 0x0000ffffffffffff",
        [OPTION_TYPE_TEXT] = "some text",
        [OPTION_TYPE_SOCKET] = "an IPv4 address and a port, such as 127.0.0.1:1500",
        [OPTION_TYPE_TEXT_LIST] = "text after an = sign",
        [OPTION_TYPE_GLOBS] = "patterns with * and ?, joined by commas",
        [OPTION_TYPE_INPUT_FILE] = "a path",
        [OPTION_TYPE_FILE_LIST] = "a path",
        [OPTION_TYPE_OUTPUT_FILE] = "a path, in which % may only start %p, %n, %e, %q{VARIABLE} or %%",
    };

    if (descriptions[definition->type] != NULL)
        bounded_text_add(text, descriptions[definition->type]);
    if (definition->type == OPTION_TYPE_NUMBER) {
        bounded_text_add_number(text, (uint64_t)definition->minimum);
        bounded_text_add(text, " to ");
        bounded_text_add_number(text, (uint64_t)definition->maximum);
        bounded_text_add(text, definition->choices != NULL ? ", " : "");
    }
    if (definition->type != OPTION_TYPE_FLAG)
        describe_choices(definition->choices, text);
}
