/* json_stacks: resolved stacks as a saved report has them.
 * Context: ordinary process. These are part of JSON format 1, so no name may change. */
#ifndef LEAKSCAN_REPORT_FORMATS_JSON_STACKS_H
#define LEAKSCAN_REPORT_FORMATS_JSON_STACKS_H

#include "report/formats/json_writer.h"
#include "report/model/stack.h"

/* As a string, since JavaScript's numbers are doubles, and exact only up to 2^53. */
void json_put_address(struct json_writer *writer, const char *key, uint64_t address);

void json_put_stack(struct json_writer *writer, const char *key, const struct stack *stack);

/* Where blocks were allocated: a stack, or else an empty one and the members of a shape. */
void json_put_site(struct json_writer *writer, const char *key, const struct stack *stack);

#endif
