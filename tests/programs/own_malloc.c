/* A program whose own allocator comes before any preloaded one. It loses a block. */
#include "support.h"

static _Alignas(16) char arena[1 << 20];
static size_t used_bytes;

void *malloc(size_t size_bytes)
{
    size_t start = used_bytes;

    used_bytes += (size_bytes + 31) / 16 * 16;
    return used_bytes <= sizeof arena ? arena + start : NULL;
}

void *calloc(size_t count, size_t size_bytes)
{
    return malloc(count * size_bytes);
}

void *realloc(void *block, size_t size_bytes)
{
    void *moved = malloc(size_bytes);

    return block != NULL && moved != NULL ? memmove(moved, block, size_bytes) : moved;
}

void free(void *block)
{
    (void)block;
}

int main(void)
{
    leak(24);
    printf("finished\n");
    return 0;
}
