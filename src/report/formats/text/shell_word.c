#include "report/formats/text/shell_word.h"

#include "report/base/escape.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define HARMLESS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./:,@%="

/* zsh takes "=name" for the path of a command. */
static bool needs_quotes(const char *word)
{
    return word[0] == '\0' || word[0] == '=' || word[strspn(word, HARMLESS)] != '\0';
}

static bool needs_escapes(const char *word)
{
    char *shown = NULL;
    size_t size = 0;
    FILE *memory = open_memstream(&shown, &size);

    if (memory == NULL)
        exit_out_of_memory();
    escape_write_plain(memory, word);
    if (fclose(memory) != 0)
        exit_out_of_memory();
    free(shown);
    return size != strlen(word);
}

/* Between plain single quotes a backslash is itself, so a quote must be put outside them. */
static void write_quoted(FILE *stream, const char *word)
{
    fputc('\'', stream);
    for (; *word != '\0'; word++) {
        if (*word == '\'')
            fputs("'\\''", stream);
        else
            fputc(*word, stream);
    }
    fputc('\'', stream);
}

static void write_with_escapes(FILE *stream, const char *word)
{
    struct arena scratch = { 0 };
    char *escaped = arena_allocate(&scratch, 2 * strlen(word) + 1, 1);

    for (char *end = escaped; *word != '\0'; *end++ = *word++) {
        if (*word == '\'' || *word == '\\')
            *end++ = '\\';
    }
    fputs("$'", stream);
    escape_write_plain(stream, escaped);
    fputc('\'', stream);
    arena_release(&scratch);
}

void shell_word_write(FILE *stream, const char *word)
{
    if (!needs_quotes(word))
        fputs(word, stream);
    else if (needs_escapes(word))
        write_with_escapes(stream, word);
    else
        write_quoted(stream, word);
}
