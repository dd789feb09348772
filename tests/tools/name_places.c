/* name_places: asks the symbolizer about places in one module, for tests/e2e/test_dwarf_names.py.
 * Context: ordinary process.
 *
 * `name_places MODULE` answers each line of its input with one line, which is "?" where there is no name:
 *     returns ADDRESS
 *     global ADDRESS [OFFSET...]
 *     register ADDRESS NUMBER [OFFSET...]
 *     frame ADDRESS FROM_CALL_FRAME FROM_STACK_POINTER FROM_FRAME_POINTER [OFFSET...]
 * If HOLDS_POINTER is set in the environment, each place is said to hold one. */
#include "common/bounded_text.h"
#include "common/options/option_text.h"
#include "report/symbols/symbolizer.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int64_t next_number(char **cursor)
{
    return strtoll(*cursor, cursor, 0);
}

static struct handoff_path read_path(const char *line, char *cursor)
{
    struct handoff_path path = { .root = PATH_FROM_GLOBAL };

    if (starts_with(line, "register")) {
        path.root = PATH_FROM_REGISTER;
        path.register_number = (uint16_t)next_number(&cursor);
    } else if (starts_with(line, "frame")) {
        path.root = PATH_FROM_FRAME;
        path.from_call_frame = next_number(&cursor);
        path.from_stack_pointer = next_number(&cursor);
        path.from_frame_pointer = next_number(&cursor);
    }
    while (*cursor == ' ' && path.offset_count < MOST_PATH_OFFSETS)
        path.offsets[path.offset_count++] = (uint64_t)next_number(&cursor);
    return path;
}

static const char *answer(struct symbolizer *symbolizer, struct module *module, char *line)
{
    static const char *const kinds[] = {
        [RETURNS_UNKNOWN] = "unknown", [RETURNS_NO_POINTER] = "no pointer", [RETURNS_POINTER] = "pointer"
    };
    const bool holds_pointer = getenv("HOLDS_POINTER") != NULL;
    char *cursor = line + strcspn(line, " ");
    const struct location location = { .frame.offset = (uint64_t)next_number(&cursor), .home = module };

    if (starts_with(line, "returns"))
        return kinds[symbolizer_what_returns(symbolizer, &location)];
    return symbolizer_name_place(symbolizer, &(struct place_path){ &location, read_path(line, cursor), holds_pointer });
}

int main(int argument_count, char **arguments)
{
    static struct arena arena;
    static struct options options;
    struct report report = { .arena = &arena };
    struct elf_file *file = argument_count == 2 ? elf_file_open(&arena, NULL, arguments[1]) : NULL;
    struct symbolizer symbolizer;
    char line[256];

    if (file == NULL)
        return EXIT_FAILURE;

    struct module module = { { .path = file->real_path, .build_id = file->build_id }, .name = file->path };

    options_set_defaults(&options);
    symbolizer_open(&symbolizer, &report, &options, (struct named_process){ 0 });
    while (fgets(line, sizeof line, stdin) != NULL) {
        const char *text = answer(&symbolizer, &module, line);

        puts(text != NULL ? text : "?");
    }
    symbolizer_close(&symbolizer);
    elf_file_close(file);
    return EXIT_SUCCESS;
}
