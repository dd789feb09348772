/* module_list: the objects that stacks have passed through, remembered after they are unloaded.
 * Context: inside malloc. Changes need the track lock; reading does not. */
#ifndef LEAKSCAN_TRACK_MODULE_LIST_H
#define LEAKSCAN_TRACK_MODULE_LIST_H

#include "common/handoff.h"
#include "track/loaded_object.h"

#define NO_MODULE HANDOFF_NONE

struct module {
    struct loaded_object object; /* Its pointers are valid while is_loaded. */
    _Atomic bool is_loaded;
    bool takes_memory; /* It has asked the kernel for memory as an allocator would, and is not the one that we watch. */
    const char *path;
    size_t build_id_size;
    uint8_t build_id[sizeof((struct handoff_module *)0)->build_id];
};

/* The number of the loaded module that holds `address`, NO_MODULE, or -ENOMEM. An object that is loaded again at the
 * same place gets its old number. */
long module_list_learn(uintptr_t address);
/* The loaded module that this link map belongs to, or NO_MODULE. */
uint32_t module_list_find_by_map(uintptr_t link_map);
struct module *module_list_get(uint32_t number);
uint32_t module_list_count(void);

#endif
