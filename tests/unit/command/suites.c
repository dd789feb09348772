#include "suites.h"

#include <stdlib.h>
#include <string.h>

enum {
    SEED = 20240229,
    HANG_SECONDS = 120,
};

struct arena test_arena;
static unsigned random_state;

size_t random_below(size_t limit)
{
    return (size_t)rand_r(&random_state) % limit;
}

char *random_word(const char *alphabet, size_t length_limit)
{
    size_t length = random_below(length_limit + 1);
    char *word = arena_allocate(&test_arena, length + 1, 1);

    for (size_t index = 0; index < length; index++)
        word[index] = alphabet[random_below(strlen(alphabet))];
    return word;
}

static struct frame *make_frame(char *description)
{
    struct frame *frame = arena_allocate(&test_arena, 1, sizeof *frame);
    char *module = strrchr(description, ',');
    char *line;

    frame->module = module != NULL ? module + 1 : "/bin/prog";
    if (module != NULL)
        *module = '\0';
    line = strrchr(description, ':');
    if (line != NULL && line[1] >= '0' && line[1] <= '9') {
        *line = '\0';
        frame->file = "/src/prog.c";
        frame->line = (unsigned)strtoul(line + 1, NULL, 10);
    }
    if (strcmp(description, "?") != 0)
        frame->function = frame->symbol = description;
    return frame;
}

struct stack *make_stack(const char *description)
{
    char *rest = arena_string(&test_arena, description, strlen(description));
    struct stack *stack = arena_allocate(&test_arena, 1, sizeof *stack);

    stack->frames = arena_allocate(&test_arena, strlen(description) + 1, sizeof *stack->frames);
    while (rest != NULL)
        stack->frames[stack->frame_count++] = make_frame(strsep(&rest, "|"));
    stack->full_frame_count = stack->frame_count;
    return stack;
}

bool naive_wildcard_matches(const char *pattern, const char *text)
{
    if (*pattern == '*')
        return naive_wildcard_matches(pattern + 1, text) ||
               (*text != '\0' && naive_wildcard_matches(pattern, text + 1));
    if (*pattern == '\0' || *text == '\0')
        return *pattern == *text;
    return (*pattern == '?' || *pattern == *text) && naive_wildcard_matches(pattern + 1, text + 1);
}

static void set_up(void)
{
    random_state = SEED;
}

static void tear_down(void)
{
    arena_release(&test_arena);
}

int main(void)
{
    static const struct {
        const char *name;
        void (*add_tests)(TCase *tests);
    } modules[] = {
        { "baseline", add_baseline_tests },
        { "escape", add_escape_tests },
        { "fingerprint", add_fingerprint_tests },
        { "headline", add_headline_tests },
        { "interval_index", add_interval_index_tests },
        { "options", add_options_tests },
        { "output_file", add_output_file_tests },
        { "short_name", add_short_name_tests },
        { "suppression_match", add_suppression_match_tests },
        { "suppression_parser", add_suppression_parser_tests },
        { "table", add_table_tests },
        { "wildcard", add_wildcard_tests },
    };
    Suite *suite = suite_create("command");

    for (size_t index = 0; index < LENGTH_OF(modules); index++) {
        TCase *tests = tcase_create(modules[index].name);

        tcase_add_checked_fixture(tests, set_up, tear_down);
        tcase_set_timeout(tests, HANG_SECONDS);
        modules[index].add_tests(tests);
        suite_add_tcase(suite, tests);
    }

    SRunner *runner = srunner_create(suite);

    srunner_run_all(runner, CK_ENV);

    int failed_count = srunner_ntests_failed(runner);

    srunner_free(runner);
    return failed_count == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
