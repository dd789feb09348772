/* fuzz_options: any text as LEAKSCAN, as LSAN_OPTIONS, as a file name, and as a value that must survive quoting. */
#include "common/options/option_text.h"
#include "common/options/options_lsan.h"
#include "common/output_file.h"
#include "fuzz.h"

#include <stdlib.h>
#include <string.h>

static struct options options;
static char message[OPTIONS_MESSAGE_SIZE];

static int parse(const char *text)
{
    options_set_defaults(&options);
    return options_parse_text(&options, text, message);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static char *const environment[] = { "A=b", NULL };
    struct arena arena = { 0 };
    const char *input = fuzz_text(&arena, data, size).bytes;
    char text[PATH_MAX] = "";

    if (parse(input) == 0 && options_append_without_origin(text, sizeof text, input) == 0 && parse(text) < 0)
        abort();
    text[0] = '\0';
    if (options_translate_lsan(text, sizeof text, input) == 0)
        (void)parse(text);
    text[0] = '\0';
    if (*input != '\0' && options_append_item(text, sizeof text, "baseline", input) == 0 &&
        (parse(text) < 0 || strcmp(options.baseline, input) != 0))
        abort();
    (void)output_file_expand(input, &(struct output_file_context){ 1, 1, "p", environment, "/d" }, text);
    arena_release(&arena);
    return 0;
}
