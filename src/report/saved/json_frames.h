/* json_frames: reads the stacks of a saved report.
 * Context: ordinary process. What is wrong is left in `fields`; the results are safe to hold but not to use then. */
#ifndef LEAKSCAN_REPORT_SAVED_JSON_FRAMES_H
#define LEAKSCAN_REPORT_SAVED_JSON_FRAMES_H

#include "report/model/stack.h"
#include "report/saved/json_fields.h"

/* One reader serves all the reports that will be merged, so that equal frames in them share a location. */
struct json_reader {
    struct json_fields fields;
    struct table locations;
};

struct stack *json_frames_read_stack(struct json_reader *reader, const json_t *object, const char *key);

/* Where blocks were allocated: a stack, or else the shape that the object's other members give. */
struct stack *json_frames_read_site(struct json_reader *reader, const json_t *object, const char *key);

/* Resolves a stack that has been read here, with every frame that was saved. */
void json_frames_resolve(struct json_reader *reader, struct stack *stack);

#endif
