#include "report/formats/ci/sarif_rules.h"

#include <string.h>

const struct sarif_rule sarif_rules[RULE_COUNT] = {
    [LEAK_DEFINITE] = { "definitely-lost", "DefinitelyLost", "No pointer to the block remains.",
                        "The program allocated memory here and then lost its last pointer to it, so it can never free "
                        "it.",
                        "Follow the stack to the code that should own the block, and free it on every path. "
                        "`leakscan --blame` names the free that dropped the last pointer, and a second run with "
                        "`--follow` the line that did, whatever the way. To accept a known leak, use "
                        "`--suppressions` or `--baseline`.",
                        "error", "very-high" },
    [LEAK_INDIRECT] = { "indirectly-lost", "IndirectlyLost", "Only lost blocks point to the block.",
                        "The block is part of a structure whose first block is definitely lost.",
                        "Mend the definitely lost block that owns it, and see that the whole structure is freed.",
                        "note", "very-high" },
    [LEAK_POSSIBLE] = { "possibly-lost", "PossiblyLost",
                        "Only a pointer into the middle of a block keeps the block alive.",
                        "No pointer to the start of the block remains. The pointer into its middle may be meant, or "
                        "may "
                        "be chance, and then the block is lost.",
                        "`leakscan --why` shows where that pointer is. If the program means it, add a suppression, or "
                        "use `--errors-for-leak-kinds=definite`.",
                        "error", "medium" },
    [LEAK_REACHABLE] = { "still-reachable", "StillReachable", "The block was not freed, and a pointer to it remains.",
                         "The program could still use or free the block. That is harmless unless such blocks keep "
                         "piling up.",
                         "`leakscan --why` shows the chain of pointers that keeps the block alive.", "note", "low" },
    [RULE_INCOMPLETE] = { "incomplete-check", "IncompleteCheck", "The leak check did not run, or ran in part.",
                          "Leaks may have been missed, so the absence of other results means nothing.",
                          "The run's notifications, and the warnings in its log, give the cause.", "error",
                          "very-high" },
};

void sarif_put_message(struct json_writer *writer, const char *key, const char *text)
{
    json_open_object(writer, key, JSON_ONE_LINE);
    json_put_string(writer, "text", text);
    json_close(writer);
}

static void put_rule(struct json_writer *writer, const struct sarif_rule *rule)
{
    json_open_object(writer, NULL, JSON_LINES);
    json_put_string(writer, "id", rule->id);
    json_put_string(writer, "name", rule->name);
    sarif_put_message(writer, "shortDescription", rule->summary);
    sarif_put_message(writer, "fullDescription", rule->description);
    json_open_object(writer, "help", JSON_LINES);
    json_put_string(writer, "text", rule->help);
    json_put_string(writer, "markdown", rule->help);
    json_close(writer);
    json_open_object(writer, "defaultConfiguration", JSON_ONE_LINE);
    json_put_string(writer, "level", rule->level);
    json_close(writer);
    json_open_object(writer, "properties", JSON_ONE_LINE);
    json_open_array(writer, "tags", JSON_ONE_LINE);
    json_put_string(writer, NULL, "reliability");
    json_close(writer);
    json_put_string(writer, "precision", rule->precision);
    json_put_string(writer, "problem.severity", strcmp(rule->level, "error") == 0 ? "error" : "recommendation");
    json_close(writer);
    json_close(writer);
}

void sarif_put_tool(struct json_writer *writer)
{
    json_open_object(writer, "tool", JSON_LINES);
    json_open_object(writer, "driver", JSON_LINES);
    json_put_string(writer, "name", "leakscan");
    json_put_string(writer, "version", PACKAGE_VERSION);
    json_open_array(writer, "rules", JSON_LINES);
    for (size_t rule = 0; rule < RULE_COUNT; rule++)
        put_rule(writer, &sarif_rules[rule]);
    json_close(writer);
    json_close(writer);
    json_close(writer);
}
