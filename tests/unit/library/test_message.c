#include <signal.h>
#include <unistd.h>

#include "common/message.h"
#include "inspect/process/message_write.h"
#include "suites.h"

static char buffer[2000];

static const char *compose(int error)
{
    struct bounded_text text = bounded_text_start(buffer, sizeof buffer);

    message_compose(&text, "cannot map", error, "no report follows.");
    return buffer;
}

static const char *written(const char *message)
{
    int ends[2];

    ck_assert_int_eq(pipe(ends), 0);
    message_write(ends[1], message);
    close(ends[1]);
    memset(buffer, 0, sizeof buffer);
    ck_assert_int_gt(read(ends[0], buffer, sizeof buffer - 1), 0);
    return buffer;
}

START_TEST(error_is_named_numbered_or_left_out)
{
    ck_assert_str_eq(compose(-ENOMEM), "cannot map (ENOMEM); no report follows.");
    ck_assert_str_eq(compose(-4000), "cannot map (errno 4000); no report follows.");
    ck_assert_str_eq(compose(0), "cannot map; no report follows.");
}
END_TEST

START_TEST(only_control_characters_are_replaced)
{
    struct bounded_text text = bounded_text_start(buffer, sizeof buffer);

    message_add_printable(&text, "a b\n\033[0m\177é");
    ck_assert_str_eq(buffer, "a b??[0m?é");
}
END_TEST

START_TEST(message_is_one_line_however_long)
{
    char long_message[1500] = { 0 };

    ck_assert_str_eq(written("short"), "leakscan: short\n");

    const char *line = written(memset(long_message, 'x', sizeof long_message - 1));
    ck_assert_str_eq(line + strlen(line) - 2, "x\n");
}
END_TEST

START_TEST(dead_pipe_is_an_error_and_no_signal)
{
    sigset_t blocked;
    int ends[2];

    signal(SIGPIPE, SIG_DFL);
    ck_assert_int_eq(pipe(ends), 0);
    ck_assert_int_eq(message_write_bytes(ends[1], "x", 1), 0);
    close(ends[0]);
    ck_assert_int_eq(message_write_bytes(ends[1], "x", 1), -EPIPE);
    ck_assert_int_eq(message_write_bytes(-1, "x", 1), -EBADF);
    sigprocmask(SIG_BLOCK, NULL, &blocked);
    ck_assert(!sigismember(&blocked, SIGPIPE));
}
END_TEST

void add_message_tests(TCase *tests)
{
    tcase_add_test(tests, error_is_named_numbered_or_left_out);
    tcase_add_test(tests, only_control_characters_are_replaced);
    tcase_add_test(tests, message_is_one_line_however_long);
    tcase_add_test(tests, dead_pipe_is_an_error_and_no_signal);
}
