#include "api/interface.h"

#include <unistd.h>

#include "common/message.h"
#include "inspect/process/destination.h"
#include "inspect/process/message_write.h"
#include "track/blocks/tracker_start.h"

void interface_note_misuse(const char *function, const char *problem)
{
    char message[WARNING_BYTES];
    struct bounded_text text = bounded_text_start(message, sizeof message);

    bounded_text_add(&text, function);
    bounded_text_add(&text, ": ");
    message_add_printable(&text, problem);
    bounded_text_add(&text, "; the call did nothing.");
    destination_tell(message);
}

void interface_tell_as_lsan(const char *message)
{
    char line[WARNING_BYTES];
    struct bounded_text text = bounded_text_start(line, sizeof line);

    bounded_text_add(&text, "==");
    bounded_text_add_number(&text, (uint64_t)SYSCALL(getpid));
    bounded_text_add(&text, "==");
    bounded_text_add(&text, message);
    bounded_text_add(&text, "\n");
    message_write_bytes(STDERR_FILENO, line, text.length);
}

int leakscan_active(void)
{
    tracker_start();
    return tracker.state == TRACKER_ON;
}
