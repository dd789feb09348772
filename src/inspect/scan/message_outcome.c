#include "inspect/scan/message_outcome.h"

#include "image/own/scan_memory.h"
#include "inspect/stop/capture.h"

void message_outcome_make(const struct scan_request *request, struct own_image *own, struct block_source *blocks,
                          struct outcome *outcome)
{
    own_image_begin(own, false);
    capture_layout(&own->image);
    memory_map_read(&own->image.map, false);
    *blocks = capture_blocks();

    struct findings *findings = findings_create(&own->image, blocks, scan_memory_resize);
    if (findings == NULL)
        return;

    const struct handoff_message head = { .site = request->message_site != SITE_NONE
                                                      ? findings_site(findings, request->message_site)
                                                      : HANDOFF_NONE };
    findings_add_detail(findings, HANDOFF_MESSAGE, &head, sizeof head, request->message, strlen(request->message));
    outcome->findings = findings->is_out_of_memory ? NULL : findings;
}
