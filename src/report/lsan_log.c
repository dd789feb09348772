#include "report/lsan_log.h"

#include "common/output_file.h"
#include "common/wildcard.h"
#include "report/base/failure.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool is_empty(const struct rendering *rendering)
{
    char *text = NULL;
    size_t size = 0;
    FILE *stream = rendering->report->errors == 0 ? open_memstream(&text, &size) : NULL;

    if (stream == NULL)
        return false;
    rendering->write(stream, rendering->report, rendering->options);

    const bool is_rendered = fclose(stream) == 0;
    free(text);
    return is_rendered && size == 0;
}

/* A failure shows when the file is opened. */
static void make_directories(char *path)
{
    for (char *slash = strchr(path + 1, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        (void)mkdir(path, S_IRWXU | S_IRGRP | S_IXGRP | S_IROTH | S_IXOTH);
        *slash = '/';
    }
}

bool lsan_log_write(const struct rendering *rendering, const char *program)
{
    const struct options *options = rendering->options;
    const struct lsan_settings *settings = &options->lsan;
    const struct report *report = rendering->report;

    if (!settings->is_imitated || settings->log_path == NULL || options->log_file != NULL ||
        options->log_fd != STDERR_FILENO)
        return false;
    if (is_empty(rendering))
        return true;

    char *path = arena_format(report->arena, "%s%s%s.%u%s", settings->log_path, settings->log_exe_name ? "." : "",
                              settings->log_exe_name ? path_last_component(program) : "", (unsigned)report->pid,
                              settings->log_suffix != NULL ? settings->log_suffix : "");
    make_directories(path);

    const int descriptor = output_file_open(path, report->sequence == 1);
    const int result = descriptor >= 0 ? destination_append(descriptor, rendering) : descriptor;

    if (descriptor >= 0)
        (void)close(descriptor);
    if (result < 0)
        message_write(stderr, arena_format(report->arena, "cannot write %s (%s); the report goes to stderr instead.",
                                           path, strerror(-result)));
    return result >= 0;
}
