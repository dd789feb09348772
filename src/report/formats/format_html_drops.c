#include "report/formats/format_html_drops.h"

#include "report/formats/drop_story.h"

/* Returns one more than the row in `sites`, or 0 for no stack. */
static size_t add_place(struct site_tables *sites, struct marked_stack place)
{
    return place.stack != NULL ? 1 + site_tables_add_stack(sites, place.stack, place.headline) : 0;
}

struct packed_table html_drops_build(const struct report *report, const struct options *options,
                                     struct site_tables *sites)
{
    const struct story_style style = { options, sites->shortens_names, .is_whole = true };
    struct packed_table table = packed_table_start(sites->arena, "record role text place lowered");

    for (size_t row = 0; row < report->records.count; row++) {
        const struct record *record = report->records.items[report->records.count - 1 - row];
        const struct drop_story story = drop_story_tell(sites->arena, record, style);

        LIST_FOR_EACH (passage, story.passages) {
            const size_t text = string_table_number(sites->strings, passage->text);
            const size_t place = add_place(sites, passage->place);
            const size_t lowered = add_place(sites, passage->lowered);

            packed_table_add(&table, ROW(row, passage->role, text, place, lowered));
        }
    }
    return table;
}
