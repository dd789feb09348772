/* Takes memory from somewhere that malloc does not serve. */
#include "scenario.h"

#include <dlfcn.h>

#ifdef OWN_OPERATOR
void *operator new(size_t size_bytes)
{
    alignas(16) static char pool[1 << 20];
    static size_t used_bytes;

    used_bytes += (size_bytes + 15) & ~size_t{ 15 };
    return &pool[sizeof pool - used_bytes];
}

void operator delete(void *) noexcept
{
}

void operator delete(void *, size_t) noexcept
{
}
#endif

#ifdef OTHER_MALLOC
extern "C" void *OTHER_MALLOC(size_t size_bytes);

SCENARIO(calls_another_malloc)
{
    void *block = OTHER_MALLOC(5000);

    USE(block);
}
#endif

SCENARIO(uses_new)
{
    int *block = new int;

    USE(block);
}

SCENARIO(opens_a_namespace)
{
    void *library = dlmopen(LM_ID_NEWLM, "libc.so.6", RTLD_NOW);

    REQUIRE(library != nullptr);
    REQUIRE(reinterpret_cast<void *(*)(size_t)>(dlsym(library, "malloc"))(1000) != nullptr);
    if (scenario_arguments[0] != nullptr)
        REQUIRE(dlclose(library) == 0);
}
