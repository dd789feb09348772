/* interface_table: the table through which leakscan.h reaches a library that the program is not linked with.
 * Context: any. Data only. */
#include "api/interface.h"

EXPORT const struct leakscan_interface leakscan_interface_1 = {
    .active = leakscan_active,
    .check = leakscan_check,
    .scope_begin = leakscan_scope_begin,
    .scope_end = leakscan_scope_end,
    .ignore = leakscan_ignore,
    .disable = leakscan_disable,
    .enable = leakscan_enable,
    .add_root = leakscan_add_root,
    .remove_root = leakscan_remove_root,
    .pool_alloc = leakscan_pool_alloc,
    .pool_free = leakscan_pool_free,
    .set_type = leakscan_set_type,
};
