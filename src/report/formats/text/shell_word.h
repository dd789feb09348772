/* shell_word: writes text so that a shell takes it for one word, and a terminal for plain text.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_TEXT_SHELL_WORD_H
#define LEAKSCAN_REPORT_FORMATS_TEXT_SHELL_WORD_H

#include <stdio.h>

/* A word with control characters takes the form $'a\x0ab', which bash, zsh and POSIX.1-2024 have. */
void shell_word_write(FILE *stream, const char *word);

#endif
