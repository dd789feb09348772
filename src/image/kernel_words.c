#include "image/kernel_words.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "common/task_path.h"
#include "image/proc_files.h"

#define EPOLL_LINK "anon_inode:[eventpoll]"

/* Each word is the hexadecimal number that follows `label` and then `skipped`: " data: WORD" in an epoll set's fdinfo,
 * and "signal: NUMBER/WORD" in the list of timers. */
static int add_words(struct kernel_word_reader *reader, const char *path, const char *label, const char *skipped,
                     int holder)
{
    struct kernel_words *words = reader->words;
    int result = proc_read_text(path, &reader->text);

    for (const char *text = reader->text.items; result == 0 && (text = strstr(text, label)) != NULL;) {
        text += strlen(label);
        text += strcspn(text, skipped);
        text += strspn(text, skipped);

        const uintptr_t word = text_take_number(&text, 16);
        result = list_append(&words->values, &word, 1) < 0 ? -ENOMEM : list_append(&words->holders, &holder, 1);
    }
    return result == -ENOMEM ? result : 0;
}

static const char *descriptor_path(const struct kernel_word_reader *reader, const char *directory, int descriptor,
                                   char path[TASK_PATH_BYTES])
{
    struct bounded_text text = task_path(path, reader->process_id, reader->thread, directory);

    bounded_text_add_number(&text, (uint64_t)descriptor);
    return path;
}

int kernel_words_add_if_epoll_set(struct kernel_word_reader *reader, int descriptor)
{
    char path[TASK_PATH_BYTES], link[sizeof EPOLL_LINK] = "";

    SYSCALL(readlinkat, AT_FDCWD, descriptor_path(reader, "fd/", descriptor, path), link, sizeof link - 1);
    if (strcmp(link, EPOLL_LINK) != 0)
        return 0;
    return add_words(reader, descriptor_path(reader, "fdinfo/", descriptor, path), " data:", " ", descriptor);
}

int kernel_words_add_timers(struct kernel_word_reader *reader)
{
    char path[TASK_PATH_BYTES];

    return add_words(reader, task_path(path, reader->process_id, 0, "timers").data, "signal: ", "/", HELD_BY_TIMER);
}
