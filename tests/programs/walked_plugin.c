/* A plugin with TLS, which the loader allocates for each thread at its first use. */
#ifndef ALIGNMENT
#define ALIGNMENT 8
#endif

static __thread void *locals[5] __attribute__((aligned(ALIGNMENT)));

void *address_of_local(void)
{
    return &locals[1];
}
