#include "report/base/text_file.h"

#include "common/bounded_text.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    MEBIBYTE = 1024 * 1024,
    FIRST_CAPACITY = 64 * 1024,
    HIGH_SURROGATES = 0xd800,
    LOW_SURROGATES = 0xdc00,
    SURROGATE_COUNT = 0x400,
    REPLACEMENT_CHARACTER = 0xfffd,
    BYTE_ORDER_MARK = 0xfeff,
};

struct encoding {
    size_t unit_size;
    bool is_big_endian;
};

static uint32_t read_unit(const char *bytes, struct encoding encoding)
{
    uint32_t unit = 0;

    for (size_t index = 0; index < encoding.unit_size; index++)
        unit = unit << CHAR_BIT | (unsigned char)bytes[encoding.is_big_endian ? index : encoding.unit_size - 1 - index];
    return unit;
}

/* Without a mark, a wide encoding shows in its first character: every format that we read starts with ASCII. */
static struct encoding detect_encoding(struct text raw)
{
    static const struct encoding wide_encodings[] = { { 4, false }, { 4, true }, { 2, false }, { 2, true } };

    for (size_t index = 0; index < LENGTH_OF(wide_encodings); index++) {
        uint32_t first = raw.size >= wide_encodings[index].unit_size ? read_unit(raw.bytes, wide_encodings[index]) : 0;

        if (first == BYTE_ORDER_MARK || (first >= '\t' && first <= '~'))
            return wide_encodings[index];
    }
    return (struct encoding){ .unit_size = 1 };
}

static char *write_utf8(char *end, uint32_t code)
{
    static const unsigned char lead_by_length[] = { 0, 0x00, 0xc0, 0xe0, 0xf0 };

    if (code > 0x10ffff)
        code = REPLACEMENT_CHARACTER;

    size_t length = 1 + (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);

    for (size_t index = length - 1; index > 0; index--, code >>= 6)
        end[index] = (char)(0x80 | (code & 0x3f));
    end[0] = (char)(lead_by_length[length] | code);
    return end + length;
}

static struct text widen_to_utf8(struct arena *arena, struct text raw, struct encoding encoding)
{
    char *start = arena_allocate(arena, raw.size + 1, 2);
    char *end = start;

    for (size_t offset = 0; offset + encoding.unit_size <= raw.size; offset += encoding.unit_size) {
        uint32_t code = read_unit(raw.bytes + offset, encoding);
        bool has_next = offset + 2 * encoding.unit_size <= raw.size;
        uint32_t next = has_next ? read_unit(raw.bytes + offset + encoding.unit_size, encoding) : 0;

        if (code - HIGH_SURROGATES < SURROGATE_COUNT && next - LOW_SURROGATES < SURROGATE_COUNT) {
            code = 0x10000 + (code - HIGH_SURROGATES) * SURROGATE_COUNT + (next - LOW_SURROGATES);
            offset += encoding.unit_size;
        }
        end = write_utf8(end, code);
    }
    return (struct text){ start, (size_t)(end - start) };
}

struct text text_decode(struct arena *arena, struct text raw)
{
    static const char mark[] = "\xef\xbb\xbf";
    struct encoding encoding = detect_encoding(raw);
    struct text text = encoding.unit_size > 1 ? widen_to_utf8(arena, raw, encoding) : raw;

    while (starts_with(text.bytes, mark))
        text = (struct text){ text.bytes + strlen(mark), text.size - strlen(mark) };
    return text;
}

/* Returns 0, -EFBIG past the limit, or another negative errno. */
static int read_all(struct arena *arena, int descriptor, size_t limit, struct text *text)
{
    struct stat status;

    if (fstat(descriptor, &status) < 0)
        return -errno;
    if ((uint64_t)status.st_size > limit)
        return -EFBIG;

    size_t capacity = (size_t)status.st_size + FIRST_CAPACITY;
    char *bytes = arena_allocate(arena, capacity + 1, 1);
    size_t size = 0;

    for (ssize_t count; (count = TEMP_FAILURE_RETRY(read(descriptor, bytes + size, capacity - size))) != 0;) {
        if (count < 0)
            return -errno;
        size += (size_t)count;
        if (size > limit)
            return -EFBIG;
        if (size == capacity) {
            capacity *= 2;
            bytes = memcpy(arena_allocate(arena, capacity + 1, 1), bytes, size);
        }
    }
    *text = (struct text){ bytes, size };
    return 0;
}

int text_file_read(struct arena *arena, const char *path, size_t limit_mib, struct text *text, struct failure *failure)
{
    int descriptor = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    struct text raw = { "", 0 };
    int result = descriptor >= 0 ? read_all(arena, descriptor, limit_mib * MEBIBYTE, &raw) : -errno;

    if (descriptor >= 0)
        (void)close(descriptor);
    if (result == -EFBIG)
        return FAIL(failure, "%s: larger than the limit of %zu MiB; check that it is the right file", path, limit_mib);
    if (result < 0)
        return FAIL(failure, "%s: cannot be read (%s); check the path", path, strerror(-result));
    *text = text_decode(arena, raw);
    return 0;
}
