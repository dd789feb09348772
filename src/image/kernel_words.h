/* kernel_words: reads from /proc the values that the kernel holds for a process. See struct kernel_words.
 * Context: any, threads stopped included. */
#ifndef LEAKSCAN_IMAGE_KERNEL_WORDS_H
#define LEAKSCAN_IMAGE_KERNEL_WORDS_H

#include "image/image.h"

struct kernel_word_reader {
    pid_t process_id;
    pid_t thread; /* Any that lives. */
    struct kernel_words *words;
    struct list text; /* Of char, to read into. */
};

/* These return 0 or -ENOMEM. What /proc does not show is left out. */
int kernel_words_add_if_epoll_set(struct kernel_word_reader *reader, int descriptor);
int kernel_words_add_timers(struct kernel_word_reader *reader);

#endif
