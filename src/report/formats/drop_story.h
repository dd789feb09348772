/* drop_story: puts a record's drop into words, once for all the formats that people read.
 * Context: ordinary process. The words hold names from users and are not escaped: each format escapes them whole. */
#ifndef LEAKSCAN_REPORT_FORMATS_DROP_STORY_H
#define LEAKSCAN_REPORT_FORMATS_DROP_STORY_H

#include "report/formats/describe.h"

#define NOT_FOLLOWED "Not followed: "

/* page/drop_view.js has these in the same order. */
enum passage_role {
    PASSAGE_EVENT,  /* "The last pointer was overwritten", which its stack completes. */
    PASSAGE_REMARK, /* Whole without a stack. If it has one, it names the line itself. */
    PASSAGE_CHANGE, /* "+1", with the stack that changed the reference count. */
    PASSAGE_PAIRS,  /* Introduces those of the next role. */
    PASSAGE_PAIR,   /* "3 times: +1 in show (t.c:12), -1 in show (t.c:14)". It has both stacks. */
    PASSAGE_REST,   /* Counts the changes or pairs that are left out. */
    PASSAGE_CAVEAT, /* The evidence is weak, or there is none. */
};

struct marked_stack {
    const struct stack *stack; /* NULL for none. */
    const struct frame *headline;
};

struct passage {
    enum passage_role role;
    const char *text; /* One line. */
    struct marked_stack place;
    struct marked_stack lowered; /* With PASSAGE_PAIR, whose `place` raised the count. */
};

struct drop_story {
    ARENA_LIST(struct passage) passages;
};

struct story_style {
    const struct options *options;
    bool shortens; /* As in a describer. */
    bool is_whole; /* No change or pair is left out. */
};

/* Tells the record's drop, or why it has none. Without `follow` there are no passages. */
struct drop_story drop_story_tell(struct arena *arena, const struct record *record, struct story_style style);

/* Names the line to look at, with no last full stop: "The last pointer, item->key, was overwritten in set (t.c:14)". */
void drop_story_summarise(const struct describer *describer, const struct drop *drop);

#endif
