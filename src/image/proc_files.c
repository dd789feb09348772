#include "image/proc_files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>

#include "common/bounded_text.h"

enum {
    READ_BYTES = 16 << 10,
    ENTRIES_BYTES = 8192,
};

int proc_read_text(const char *path, struct list *text)
{
    const int descriptor = platform_open(path, O_RDONLY);
    long length = 1;

    text->count = 0;
    if (descriptor < 0)
        return descriptor;
    while (length > 0) {
        if (!list_reserve(text, READ_BYTES + 1))
            length = -ENOMEM;
        else if ((length = SYSCALL(read, descriptor, (char *)text->items + text->count, READ_BYTES)) > 0)
            text->count += (size_t)length;
    }
    SYSCALL(close, descriptor);
    return length < 0 ? (int)length : list_append(text, "", 1);
}

int proc_list_numbers(const char *path, size_t enough, struct list *numbers)
{
    _Alignas(struct dirent64) char entries[ENTRIES_BYTES] = { 0 };
    const int descriptor = platform_open(path, O_RDONLY | O_DIRECTORY);
    long length = 0;
    int result = 0;

    numbers->count = 0;
    if (descriptor < 0)
        return descriptor;
    while (result == 0 && numbers->count < enough &&
           (length = SYSCALL(getdents64, descriptor, entries, sizeof entries)) > 0) {
        for (long offset = 0; offset < length && result == 0;) {
            const struct dirent64 *entry = (const struct dirent64 *)(entries + offset);
            const char *end = entry->d_name;
            const int number = (int)text_take_number(&end, 10);

            offset += entry->d_reclen;
            if (end != entry->d_name)
                result = list_append(numbers, &number, 1);
        }
    }
    SYSCALL(close, descriptor);
    return length < 0 ? (int)length : result;
}
