#include "common/bounded_text.h"

#include <string.h>

enum {
    QUOTED_LIMIT = 200,
    DECIMAL_DIGITS_LIMIT = 20,
};

struct bounded_text bounded_text_start(char *buffer, size_t capacity)
{
    buffer[0] = '\0';
    return bounded_text_resume(buffer, capacity);
}

struct bounded_text bounded_text_resume(char *buffer, size_t capacity)
{
    return (struct bounded_text){ .data = buffer, .capacity = capacity, .length = strlen(buffer) };
}

void bounded_text_add_bytes(struct bounded_text *text, const char *bytes, size_t size)
{
    size_t room = text->capacity - text->length - 1;

    if (size > room) {
        size = room;
        text->overflowed = true;
    }
    memcpy(text->data + text->length, bytes, size);
    text->length += size;
    text->data[text->length] = '\0';
}

void bounded_text_add(struct bounded_text *text, const char *string)
{
    bounded_text_add_bytes(text, string, strlen(string));
}

static void add_digits(struct bounded_text *text, uint64_t number, const char *alphabet)
{
    const size_t base = strlen(alphabet);
    char digits[DECIMAL_DIGITS_LIMIT];
    size_t first = sizeof digits;

    do {
        digits[--first] = alphabet[number % base];
        number /= base;
    } while (number != 0);
    bounded_text_add_bytes(text, digits + first, sizeof digits - first);
}

void bounded_text_add_number(struct bounded_text *text, uint64_t number)
{
    add_digits(text, number, "0123456789");
}

void bounded_text_add_hex(struct bounded_text *text, uint64_t number)
{
    add_digits(text, number, "0123456789abcdef");
}

void bounded_text_add_address(struct bounded_text *text, uint64_t address)
{
    bounded_text_add(text, "0x");
    add_digits(text, address, "0123456789ABCDEF");
}

void bounded_text_add_quoted(struct bounded_text *text, const char *bytes, size_t size)
{
    bounded_text_add(text, "'");
    for (size_t index = 0; index < size && index < QUOTED_LIMIT; index++) {
        bool is_control = (unsigned char)bytes[index] < ' ' || bytes[index] == '\x7f';

        bounded_text_add_bytes(text, is_control ? "?" : bytes + index, 1);
    }
    bounded_text_add(text, size > QUOTED_LIMIT ? "...'" : "'");
}

static unsigned digit_value(char letter)
{
    if (letter >= '0' && letter <= '9')
        return (unsigned)(letter - '0');
    return letter >= 'a' && letter <= 'f' ? (unsigned)(letter - 'a') + 10 : UINT32_MAX;
}

uint64_t text_take_number(const char **text, unsigned base)
{
    uint64_t value = 0;

    for (; digit_value(**text) < base; ++*text)
        value = value * base + digit_value(**text);
    return value;
}
