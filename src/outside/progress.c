#include "outside/progress.h"

#include <signal.h>
#include <sys/time.h>
#include <unistd.h>

#include "common/message.h"
#include "platform/platform.h"

#define CLEAR_LINE "\033[K"

enum {
    LINE_BYTES = 160,
    LONGEST_ACTIVITY = 60, /* A line that wraps cannot be written over. */
};

/* Changed only with SIGALRM blocked. */
static char activity_text[LONGEST_ACTIVITY];
static uint64_t seconds, total;
static bool is_on, is_shown;

static void tick(int number)
{
    char line[LINE_BYTES];
    struct bounded_text text = bounded_text_start(line, sizeof line);

    (void)number;
    bounded_text_add(&text, "\rleakscan: ");
    bounded_text_add(&text, activity_text);
    bounded_text_add(&text, ", ");
    bounded_text_add_number(&text, ++seconds);
    bounded_text_add(&text, " s");
    if (total != 0) {
        bounded_text_add(&text, " of ");
        bounded_text_add_number(&text, total);
    }
    bounded_text_add(&text, CLEAR_LINE);
    platform_write_all(STDERR_FILENO, line, text.length);
    is_shown = true;
}

static void set_timer(time_t period_seconds)
{
    (void)setitimer(ITIMER_REAL, &(struct itimerval){ { period_seconds, 0 }, { period_seconds, 0 } }, NULL);
}

void progress_begin(bool is_quiet)
{
    is_on = !is_quiet && isatty(STDERR_FILENO);
    if (!is_on)
        return;
    (void)sigaction(SIGALRM, &(struct sigaction){ .sa_handler = tick, .sa_flags = SA_RESTART }, NULL);
    set_timer(1);
}

void progress_set(const char *activity, const char *subject, uint64_t total_seconds)
{
    const signal_set mask = platform_set_signal_mask(ALL_SIGNALS);
    struct bounded_text text = bounded_text_start(activity_text, sizeof activity_text);

    bounded_text_add(&text, activity);
    bounded_text_add(&text, " ");
    message_add_printable(&text, subject);
    if (total_seconds != 0 || total != 0)
        seconds = 0;
    total = total_seconds;
    platform_set_signal_mask(mask);
}

void progress_end(void)
{
    if (is_on)
        set_timer(0);
    if (is_shown)
        platform_write_all(STDERR_FILENO, "\r" CLEAR_LINE, strlen("\r" CLEAR_LINE));
    is_on = is_shown = false;
    seconds = 0;
}
