#include "common/path_search.h"

#include <stdlib.h>

#include "common/bounded_text.h"

const char *path_search_directories(void)
{
    const char *directories = getenv("PATH");

    return directories != NULL ? directories : "/bin:/usr/bin";
}

bool path_search_next(const char **directories, const char *name, char path[PATH_MAX])
{
    while (*directories != NULL) {
        const char *directory = *directories;
        const size_t length = strcspn(directory, ":");
        struct bounded_text text = bounded_text_start(path, PATH_MAX);

        *directories = directory[length] != '\0' ? directory + length + 1 : NULL;
        bounded_text_add_bytes(&text, directory, length);
        bounded_text_add(&text, length > 0 ? "/" : "");
        bounded_text_add(&text, name);
        if (!text.overflowed)
            return true;
    }
    return false;
}
