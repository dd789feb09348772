#include "cli/target_rights.h"

#include "cli/scan_target.h"
#include "common/task_path.h"
#include "outside/process/process_status.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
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

/* Uid and Gid list the real, effective, saved and file system ids. */
bool target_rights_take_listed_user(struct arena *arena, struct file_rights *rights, pid_t pid)
{
    char path[TASK_PATH_BYTES], *line = NULL, *end;
    FILE *file = fopen(task_path(path, pid, 0, "status").data, "re");
    ARENA_LIST(gid_t) groups = { 0 };
    size_t capacity = 0;
    int found = 0;

    while (file != NULL && getline(&line, &capacity, file) > 0) {
        if (starts_with(line, "Uid:") && ++found)
            rights->user = (uid_t)strtoul(strrchr(line, '\t'), NULL, 10);
        else if (starts_with(line, "Gid:") && ++found)
            rights->group = (gid_t)strtoul(strrchr(line, '\t'), NULL, 10);
        for (const char *next = starts_with(line, "Groups:") ? line + strlen("Groups:") : "";
             next[strspn(next, " \t\n")] != '\0'; next = end) {
            const gid_t group = (gid_t)strtoul(next, &end, 10);

            LIST_APPEND(arena, groups, group);
        }
    }
    free(line);
    if (file != NULL)
        (void)fclose(file);
    rights->groups = groups.items;
    rights->group_count = groups.count;
    return found == 2;
}
