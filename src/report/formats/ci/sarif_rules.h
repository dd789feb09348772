/* sarif_rules: the rules that SARIF's results refer to, with the help that a viewer shows for each.
 * Context: ordinary process. */
#ifndef LEAKSCAN_REPORT_FORMATS_CI_SARIF_RULES_H
#define LEAKSCAN_REPORT_FORMATS_CI_SARIF_RULES_H

#include "report/formats/json_writer.h"
#include "report/model/report.h"

/* The rule of a record is its kind. */
enum {
    RULE_INCOMPLETE = LEAK_KIND_COUNT,
    RULE_COUNT,
};

struct sarif_rule {
    const char *id;
    const char *name;
    const char *summary;
    const char *description;
    const char *help;
    const char *level; /* Unless the options say otherwise. */
    const char *precision;
};

extern const struct sarif_rule sarif_rules[RULE_COUNT];

/* An object with one member, `text`. */
void sarif_put_message(struct json_writer *writer, const char *key, const char *text);

/* The run's `tool`, which holds the rules. */
void sarif_put_tool(struct json_writer *writer);

#endif
