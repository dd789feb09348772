/* module_list: the objects that stacks have passed through, remembered after they are unloaded.
 * Context: inside malloc. Changes need the track lock; reading does not. */
#ifndef LEAKSCAN_TRACK_STACKS_MODULE_LIST_H
#define LEAKSCAN_TRACK_STACKS_MODULE_LIST_H

#include "index/records.h"
#include "index/stable_array.h"
#include "track/program/loaded_object.h"

struct tracked_module {
    struct code_module facts;    /* First, so that a scan can read the list as one of struct code_module. */
    struct loaded_object object; /* Its pointers are valid while the module is loaded. */
};

/* The number of the loaded module that holds `address`, NO_MODULE, or -ENOMEM. An object that is loaded again at the
 * same place gets its old number. */
long module_list_learn(uintptr_t address);
/* The loaded module that this link map belongs to, or NO_MODULE. */
uint32_t module_list_find_by_map(uintptr_t link_map);
struct tracked_module *module_list_get(uint32_t number);

/* For a block source. */
const struct stable_array *module_list_all(void);

struct code_module module_list_describe(const struct loaded_object *object, const char *path);

#endif
