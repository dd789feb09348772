/* own_directory: this library's table directory.
 * Context: start-up. */
#ifndef LEAKSCAN_TRACK_ENTRY_OWN_DIRECTORY_H
#define LEAKSCAN_TRACK_ENTRY_OWN_DIRECTORY_H

#include "index/table_directory.h"

extern INTERNAL struct table_directory own_directory;

#endif
