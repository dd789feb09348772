#include "cli/target_rights.h"

#include "cli/process_status.h"
#include "cli/scan_target.h"
#include "common/task_path.h"

#include <fcntl.h>
#include <sys/socket.h>

/* Capabilities held in another user namespace give no rights in ours. */
static uint64_t read_capabilities(pid_t pid)
{
    struct process_status status;

    return process_status_shares_namespace(pid, "ns/user") && process_status_read(pid, &status) ? status.capabilities
                                                                                                : 0;
}

/* Through a live thread, since /proc/PID/root is the first thread's, which has no root once it has ended. */
static int open_root(pid_t pid)
{
    char path[TASK_PATH_BYTES];
    bool takes_signal;
    const pid_t thread = scan_target_find_thread(pid, &takes_signal);

    return thread != 0 ? open(task_path(path, pid, thread, "root").data, O_PATH | O_DIRECTORY | O_CLOEXEC) : -1;
}

struct file_rights target_rights_read(pid_t pid)
{
    return (struct file_rights){ .capabilities = read_capabilities(pid), .root = open_root(pid) };
}

bool target_rights_take_user(struct arena *arena, struct file_rights *rights, int connection)
{
    struct ucred peer;
    socklen_t peer_bytes = sizeof peer, group_bytes = 0;

    if (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &peer_bytes) < 0)
        return false;
    rights->user = peer.uid;
    rights->group = peer.gid;
    /* With no room, the call fails with ERANGE and says how many bytes the list needs. */
    (void)getsockopt(connection, SOL_SOCKET, SO_PEERGROUPS, NULL, &group_bytes);

    gid_t *groups = arena_allocate(arena, group_bytes, 1);
    rights->groups = groups;
    if (getsockopt(connection, SOL_SOCKET, SO_PEERGROUPS, groups, &group_bytes) == 0)
        rights->group_count = group_bytes / sizeof *groups;
    return true;
}
