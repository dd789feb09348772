#include "common/options/options.h"

#include "common/handoff.h"
#include "common/wildcard.h"

unsigned options_heuristics(const struct options *options)
{
    const bool is_memchecks = options->origin_is_stand_in && (options->heuristics & OPTIONS_HEURISTICS_UNNAMED) != 0;

    return options->heuristics & ((1U << (is_memchecks ? MEMCHECK_HEURISTIC_COUNT : HEURISTIC_COUNT)) - 1);
}

enum report_format options_main_format(const struct options *options)
{
    return options->xml && options->format_files[FORMAT_XML] == NULL ? FORMAT_XML : options->format;
}

bool options_want_main_report(const struct options *options)
{
    if (!options->is_log_chosen)
        return !(options->origin_is_stand_in && options->xml && options->format_files[FORMAT_XML] != NULL);
    return options->log_fd != OPTIONS_NO_LOG || options->log_file != NULL || options->log_socket != NULL;
}

const char *options_find_conflict(const struct options *options)
{
    if (options->sample_bytes != 0 && options->follow != NULL)
        return "option 'follow' needs every block tracked, so it cannot be used with 'sample'";
    if (options->follow != NULL && !options->blame)
        return "option 'follow' needs 'blame', which it turns on";
    if (options->sample_bytes != 0 && options->blame)
        return "option 'blame' needs every block tracked, so it cannot be used with 'sample'";
    if (options->sample_bytes != 0 && !options->inherited)
        return "option 'inherited=no' needs every block tracked, so it cannot be used with 'sample'";
    if (options->sample_bytes != 0 && options->track_mappings)
        return "option 'track-mappings' needs every block tracked, so it cannot be used with 'sample'";
    return NULL;
}

bool options_need_check(const struct options *options)
{
    for (size_t format = 0; format < FORMAT_COUNT; format++) {
        if (options->format_files[format] != NULL)
            return true;
    }
    return options->suppressions.count > 0 || options->baseline != NULL;
}

bool options_need_origin(const struct options *options)
{
    return options->log_file != NULL || options_need_check(options) || options->debug_directories.count > 0 ||
           !options->trace_children || options->trace_children_skip != NULL || options->origin_marker != NULL ||
           options->follow != NULL;
}

bool options_select_program(const struct options *options, const char *path, bool is_first_process)
{
    if (options->only != NULL && !wildcard_list_matches_path(options->only, path))
        return false;
    return is_first_process || options->trace_children_skip == NULL ||
           !wildcard_list_matches_path(options->trace_children_skip, path);
}
