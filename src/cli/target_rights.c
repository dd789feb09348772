#include "cli/target_rights.h"

#include "cli/scan_target.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/socket.h>

struct file_rights target_rights_read(pid_t pid)
{
    char path[sizeof "/proc/2147483647/task/2147483647/root"];

    /* The first thread has no root once it has ended. */
    (void)snprintf(path, sizeof path, "/proc/%d/task/%d/root", pid, scan_target_live_thread(pid));
    return (struct file_rights){ .capabilities =
                                     scan_target_shares_namespace(pid, "user") ? scan_target_capabilities(pid) : 0,
                                 .root = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC) };
}

bool target_rights_take_user(struct arena *arena, struct file_rights *rights, int connection)
{
    struct ucred peer;
    socklen_t peer_bytes = sizeof peer, group_bytes = 0;

    if (getsockopt(connection, SOL_SOCKET, SO_PEERCRED, &peer, &peer_bytes) < 0)
        return false;
    rights->user = peer.uid;
    rights->group = peer.gid;
    (void)getsockopt(connection, SOL_SOCKET, SO_PEERGROUPS, NULL, &group_bytes);

    gid_t *groups = arena_allocate(arena, group_bytes, 1);
    rights->groups = groups;
    if (getsockopt(connection, SOL_SOCKET, SO_PEERGROUPS, groups, &group_bytes) == 0)
        rights->group_count = group_bytes / sizeof *groups;
    return true;
}
