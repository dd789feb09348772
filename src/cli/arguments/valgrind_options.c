#include "cli/arguments/valgrind_options.h"

#include "common/bounded_text.h"
#include "report/base/text_file.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define MEMCHECK_DEFAULTS "--leak-check=summary --num-callers=12 --client-requests --freelist-vol"
#define RC_FILE ".valgrindrc"
#define WHITESPACE " \t\r\n\f\v"

enum {
    RC_FILE_LIMIT_MIB = 1
};

/* Words end at whitespace and there is no quoting, as in upstream valgrind 3.19 (add_args_from_string in
 * m_commandline.c). */
static int apply_words(struct command_line *line, struct arena *arena, const char *text, const char *source,
                       struct failure *failure)
{
    while (*(text += strspn(text, WHITESPACE)) != '\0') {
        bool is_comment = *text == '#';
        const char *word = arena_string(arena, text, strcspn(text, is_comment ? "\r\n" : WHITESPACE));

        text += strlen(word);
        if (!is_comment && word[0] != '-')
            return FAIL(failure, "%s: '%s' is not an option; each word must start with a dash", source, word);
        if (!is_comment && command_line_apply(line, word, failure) < 0)
            return FAIL(failure, "%s: %s", source, failure->message);
    }
    return 0;
}

/* Options name files to overwrite, so a file that another user could have written is not obeyed. Valgrind makes the
 * same three tests (read_dot_valgrindrc in m_commandline.c). */
static int apply_file(struct command_line *line, struct arena *arena, const char *path, struct failure *failure)
{
    struct stat status;
    struct text text;

    if (stat(path, &status) < 0)
        return 0;
    if (!S_ISREG(status.st_mode) || status.st_uid != geteuid() || (status.st_mode & S_IWOTH) != 0) {
        message_write(stderr, arena_format(arena,
                                           "%s was not read: it must be a regular file that is yours and not "
                                           "writable by everyone",
                                           path));
        return 0;
    }
    if (text_file_read(arena, path, RC_FILE_LIMIT_MIB, &text, failure) < 0)
        return -EINVAL;
    return apply_words(line, arena, text.bytes, path, failure);
}

static bool is_working_directory(const char *path)
{
    struct stat there;
    struct stat here;

    return stat(path, &there) == 0 && stat(".", &here) == 0 && there.st_dev == here.st_dev &&
           there.st_ino == here.st_ino;
}

static bool reads_only_command_line(char **words)
{
    bool is_chosen = false;

    for (; *words != NULL && (*words)[0] == '-' && strcmp(*words, "--") != 0; words++)
        if (starts_with(*words, "--command-line-only="))
            is_chosen = strcmp(*words, "--command-line-only=yes") == 0;
    return is_chosen;
}

int valgrind_options_apply(struct command_line *line, char **words, struct failure *failure)
{
    struct arena arena = { 0 };
    const char *home = getenv("HOME");
    const char *variable = getenv("VALGRIND_OPTS");
    int result = apply_words(line, &arena, MEMCHECK_DEFAULTS, "defaults", failure);

    if (reads_only_command_line(words)) {
        arena_release(&arena);
        return result;
    }
    if (result == 0 && home != NULL)
        result = apply_file(line, &arena, arena_format(&arena, "%s/" RC_FILE, home), failure);
    if (result == 0 && variable != NULL)
        result = apply_words(line, &arena, variable, "VALGRIND_OPTS", failure);
    if (result == 0 && (home == NULL || !is_working_directory(home)))
        result = apply_file(line, &arena, "./" RC_FILE, failure);
    arena_release(&arena);
    return result;
}
