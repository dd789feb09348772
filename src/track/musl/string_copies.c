/* string_copies: strdup and strndup under the second names that glibc has for them, and musl lacks. They take the place
 * of an allocator's own: see track/entry/entry_extensions.c.
 * Context: ordinary process. */
#include <stdlib.h>
#include <string.h>

char *__strdup(const char *text);
char *__strndup(const char *text, size_t most_bytes);

char *__strndup(const char *text, size_t most_bytes)
{
    const size_t length = strnlen(text, most_bytes);
    char *copy = malloc(length + 1);

    if (copy != NULL)
        *(char *)mempcpy(copy, text, length) = '\0';
    return copy;
}

char *__strdup(const char *text)
{
    return __strndup(text, strlen(text));
}
