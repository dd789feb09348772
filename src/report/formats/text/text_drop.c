#include "report/formats/text/text_drop.h"

#include "report/formats/drop_story.h"
#include "report/formats/text/text_stack.h"
#include "report/model/blame_doubt.h"

static void write_passage(const struct text_printer *printer, const struct passage *passage)
{
    const enum passage_role role = passage->role;
    FILE *stream = text_start_line(printer);

    if (role == PASSAGE_CAVEAT)
        text_set_style(printer, STYLE_DOUBTFUL);
    fputs(role == PASSAGE_CHANGE || role == PASSAGE_PAIR || role == PASSAGE_REST ? "  " : " ", stream);
    printer->describer.escape(stream, passage->text);
    if (role == PASSAGE_CAVEAT)
        text_set_style(printer, STYLE_PLAIN);
    fputc('\n', stream);
    if (role == PASSAGE_EVENT || role == PASSAGE_CHANGE)
        text_write_stack(printer, passage->place.stack, passage->place.headline);
}

static void write_doubt(const struct text_printer *printer, const char *doubt)
{
    struct arena scratch = { 0 };

    write_passage(printer,
                  &(struct passage){ PASSAGE_CAVEAT, .text = arena_format(&scratch, WEAK_EVIDENCE "%s.", doubt) });
    arena_release(&scratch);
}

static void write_blame(const struct text_printer *printer, const struct record *record, const struct blame *blame)
{
    FILE *stream = text_start_line(printer);

    if (blame->blocks < record->direct.blocks)
        fprintf(stream, " For %s of these blocks, the", describe_number(blame->blocks).text);
    else
        fputs(" The", stream);
    if (blame->several_holders)
        fprintf(stream, " latest of several freed holders had the pointer %s",
                blame->holder.field != NULL ? "in " : "");
    else
        fputs(" last known pointer was ", stream);
    describe_blamed_place(&printer->describer, &blame->holder);
    fputc('\n', stream);
    text_write_site(printer, blame->freed, 1);
    text_line(printer, STYLE_PLAIN, " That block %s", blame->holder.allocated->shape != NULL ? "has" : "was allocated");
    text_write_site(printer, blame->holder.allocated, 1);
    if (blame_doubt(blame) != NULL)
        write_doubt(printer, blame_doubt(blame));
}

void text_drop_write(const struct text_printer *printer, const struct record *record)
{
    struct arena scratch = { 0 };
    const struct drop_story story = drop_story_tell(
        &scratch, record, (struct story_style){ printer->describer.options, .shortens = printer->describer.shortens });

    for (size_t index = 0; record->drop == NULL && index < record->blames.count; index++)
        write_blame(printer, record, &record->blames.items[index]);
    LIST_FOR_EACH (passage, story.passages)
        write_passage(printer, passage);
    arena_release(&scratch);
}
