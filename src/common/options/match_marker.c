#include "common/options/match_marker.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "common/bounded_text.h"
#include "platform/platform.h"

enum {
    LOOKS = 100,
    MS_BETWEEN_LOOKS = 10
};

void match_marker_note_match(const char *path)
{
    const long result = SYSCALL(unlinkat, AT_FDCWD, path);
    const int file = result != 0 && result != -ENOENT ? platform_open(path, O_WRONLY | O_NOFOLLOW | O_NONBLOCK) : -1;

    if (file >= 0) {
        platform_write_all(file, "\n", 1);
        SYSCALL(close, file);
    }
}

static bool is_untouched(const char *path)
{
    struct stat status = { 0 };

    return SYSCALL(newfstatat, AT_FDCWD, path, &status) == 0 && status.st_size == 0;
}

bool match_marker_conclude(const char *path, const char *only, char message[OPTIONS_MESSAGE_SIZE])
{
    struct bounded_text text = bounded_text_start(message, OPTIONS_MESSAGE_SIZE);

    for (int look = 0; look < LOOKS && is_untouched(path); look++)
        platform_sleep(MS_BETWEEN_LOOKS * NS_PER_MS);

    const bool has_matched = !is_untouched(path);
    SYSCALL(unlinkat, AT_FDCWD, path);
    bounded_text_add(&text, "only=");
    bounded_text_add_quoted(&text, only, strlen(only));
    bounded_text_add(&text, " matched no program that can be watched, so nothing was checked. It is compared with each "
                            "program's name and path; check the pattern.");
    return has_matched;
}
