#include "report/base/escape.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define STRAY_BYTE UINT32_MAX

struct character {
    uint32_t code; /* Or STRAY_BYTE. */
    size_t length;
};

static bool is_forbidden(uint32_t code)
{
    bool is_surrogate = code >= 0xd800 && code <= 0xdfff;

    /* XML has no way to write U+FFFE and U+FFFF. */
    return is_surrogate || code == 0xfffe || code == 0xffff || code > 0x10ffff;
}

static struct character decode(const char *text, size_t available)
{
    static const uint32_t lowest_code_by_length[] = { 0, 0, 0x80, 0x800, 0x10000 };
    const struct character stray = { STRAY_BYTE, 1 };
    const unsigned char *bytes = (const unsigned char *)text;

    if (bytes[0] < 0x80)
        return bytes[0] != 0 ? (struct character){ bytes[0], 1 } : stray;

    size_t length = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
    uint32_t code = bytes[0] & (0x7fU >> length);

    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8 || length > available)
        return stray;
    for (size_t index = 1; index < length; index++) {
        if ((bytes[index] & 0xc0) != 0x80)
            return stray;
        code = code << 6 | (bytes[index] & 0x3f);
    }
    return code < lowest_code_by_length[length] || is_forbidden(code) ? stray : (struct character){ code, length };
}

/* Includes the line separators and the marks that reorder text on a screen. */
static bool is_control(uint32_t code)
{
    return code < ' ' || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code <= 0x202e) ||
           (code >= 0x2066 && code <= 0x2069);
}

char *escape_invalid_utf8(struct arena *arena, const char *bytes, size_t length)
{
    const size_t escape_length = strlen("\\xNN");
    size_t stray_count = 0;

    for (size_t offset = 0; offset < length;) {
        struct character character = decode(bytes + offset, length - offset);

        stray_count += character.code == STRAY_BYTE;
        offset += character.length;
    }
    if (stray_count == 0)
        return arena_string(arena, bytes, length);

    char *copy = arena_allocate(arena, length + stray_count * escape_length + 1, 1);
    char *end = copy;

    for (size_t offset = 0; offset < length;) {
        struct character character = decode(bytes + offset, length - offset);

        if (character.code == STRAY_BYTE)
            end += snprintf(end, escape_length + 1, "\\x%02x", (unsigned char)bytes[offset]);
        else
            end = mempcpy(end, bytes + offset, character.length);
        offset += character.length;
    }
    return copy;
}

char *escape_bytes_as_hex(struct arena *arena, const unsigned char *bytes, size_t size)
{
    static const char digits[] = "0123456789abcdef";
    char *text = arena_allocate(arena, 2 * size + 1, 1);

    for (size_t index = 0; index < size; index++) {
        text[2 * index] = digits[bytes[index] / 16];
        text[2 * index + 1] = digits[bytes[index] % 16];
    }
    return text;
}

char escape_byte_as_printable(unsigned char byte)
{
    return (char)(byte >= ' ' && byte <= '~' ? byte : '.');
}

static void write_as_hex(FILE *stream, const char *bytes, struct character character)
{
    for (size_t index = 0; index < character.length; index++)
        fprintf(stream, "\\x%02x", (unsigned char)bytes[index]);
}

static void write_for_xml(FILE *stream, const char *bytes, struct character character)
{
    if (character.code == '&')
        fputs("&amp;", stream);
    else if (character.code == '<')
        fputs("&lt;", stream);
    else if (character.code == '>')
        fputs("&gt;", stream);
    else if (character.code == '"' || character.code == '\'' || character.code == '\n' || character.code == '\t')
        fprintf(stream, "&#%u;", character.code);
    else
        write_as_hex(stream, bytes, character);
}

static void write_for_json(FILE *stream, const char *bytes, struct character character)
{
    if (character.code == STRAY_BYTE)
        fprintf(stream, "\\\\x%02x", (unsigned char)*bytes);
    else if (character.code == '"' || character.code == '\\')
        fprintf(stream, "\\%c", *bytes);
    else
        fprintf(stream, "\\u%04x", character.code);
}

#define ASCII_BIT(letter) ((unsigned __int128)1 << (letter))

/* Copies the text, but for stray bytes, control characters and the ASCII set `special`, which go to `write_one`. */
static void write_escaped(FILE *stream, const char *text, unsigned __int128 special,
                          void (*write_one)(FILE *, const char *, struct character))
{
    const char *end = text + strlen(text);
    const char *unwritten = text;

    while (text < end) {
        struct character character = decode(text, (size_t)(end - text));

        if (character.code == STRAY_BYTE || is_control(character.code) ||
            (character.length == 1 && (special & ASCII_BIT(character.code)) != 0)) {
            fwrite(unwritten, 1, (size_t)(text - unwritten), stream);
            write_one(stream, text, character);
            unwritten = text + character.length;
        }
        text += character.length;
    }
    fwrite(unwritten, 1, (size_t)(end - unwritten), stream);
}

void escape_write_plain(FILE *stream, const char *text)
{
    write_escaped(stream, text, 0, write_as_hex);
}

void escape_write_xml(FILE *stream, const char *text)
{
    write_escaped(stream, text, ASCII_BIT('&') | ASCII_BIT('<') | ASCII_BIT('>') | ASCII_BIT('"') | ASCII_BIT('\''),
                  write_for_xml);
}

void escape_write_json(FILE *stream, const char *text)
{
    write_escaped(stream, text, ASCII_BIT('"') | ASCII_BIT('\\') | ASCII_BIT('<'), write_for_json);
}
