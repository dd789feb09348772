/* libunwind_functions: the part of libunwind that we call, wherever linkage_open_libunwind() has found it.
 * Context: any. Declarations only. */
#ifndef LEAKSCAN_TRACK_PROGRAM_LIBUNWIND_FUNCTIONS_H
#define LEAKSCAN_TRACK_PROGRAM_LIBUNWIND_FUNCTIONS_H

#include <libunwind.h>

struct libunwind {
    __typeof__(&unw_create_addr_space) create_address_space;
    __typeof__(&unw_set_caching_policy) set_caching_policy;
    __typeof__(&unw_init_remote) init_remote;
    __typeof__(&unw_step) step;
    __typeof__(&unw_get_reg) get_register;
    __typeof__(&unw_get_save_loc) get_save_place;
    int (*search_table)(unw_addr_space_t, unw_word_t, unw_dyn_info_t *, unw_proc_info_t *, int, void *);
};

#endif
