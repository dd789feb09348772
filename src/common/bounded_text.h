/* bounded_text: builds a string in a buffer of fixed size.
 * Context: any. Allocates nothing, and uses neither stdio nor the locale. */
#ifndef LEAKSCAN_COMMON_BOUNDED_TEXT_H
#define LEAKSCAN_COMMON_BOUNDED_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct bounded_text {
    char *data; /* Invariant: data[length] is NUL, and length is below capacity. */
    size_t capacity;
    size_t length;
    bool overflowed; /* Something was cut off. */
};

/* Starts an empty string, or goes on with the one in the buffer. The capacity is at least 1. */
struct bounded_text bounded_text_start(char *buffer, size_t capacity);
struct bounded_text bounded_text_resume(char *buffer, size_t capacity);

void bounded_text_add(struct bounded_text *text, const char *string);
void bounded_text_add_bytes(struct bounded_text *text, const char *bytes, size_t size);
void bounded_text_add_number(struct bounded_text *text, uint64_t number);
/* In lower case, without a prefix. */
void bounded_text_add_hex(struct bounded_text *text, uint64_t number);

/* As memcheck shows one: in upper case, after 0x. */
void bounded_text_add_address(struct bounded_text *text, uint64_t address);

/* Adds a user's words to a message: in quotes, shortened if long, and with '?' for each control character. */
void bounded_text_add_quoted(struct bounded_text *text, const char *bytes, size_t size);

/* The reverse, for the kernel's own files: reads the digits at *text, and moves past them. `base` is 10 or 16. */
uint64_t text_take_number(const char **text, unsigned base);

/* `prefix` is not empty. Most texts differ in their first byte, which saves the call. */
static inline bool starts_with(const char *text, const char *prefix)
{
    return text[0] == prefix[0] && strncmp(text, prefix, strlen(prefix)) == 0;
}

#endif
