#include "track/entry/own_directory.h"

#include "track/entry/entry_malloc.h"
#include "track/program/linkage.h"
#include "track/program/settings.h"
#include "track/stacks/frame_table.h"
#include "track/stacks/site_store.h"
#include "track/state/sampler.h"
#include "track/state/tracker.h"

struct table_directory own_directory = { .magic = DIRECTORY_MAGIC, .version = DIRECTORY_VERSION };

static void fill_in(void)
{
    own_directory.own_mappings = platform_own_mapping_list();
    own_directory.blocks = (uintptr_t)&tracker.blocks;
    own_directory.sites = (uintptr_t)site_store_all();
    own_directory.frames = (uintptr_t)frame_table_all();
    own_directory.modules = (uintptr_t)module_list_all();
    own_directory.entry_code = (uintptr_t)entry_allocate;
    own_directory.samples = (uintptr_t)&sampler.blocks;
    own_directory.problem = (uintptr_t)&tracker.problem;
    own_directory.num_callers = (uint64_t)settings.options.num_callers;
}

LINKAGE_START_HOOK(fill_in);
