/* `same_names N` loses a block in the Nth of several functions that are all called make. */
#include "support.h"

namespace left
{
OWN_FRAME void make()
{
    leak(24);
    USE(1);
}
} // namespace left

namespace right
{
OWN_FRAME void make()
{
    leak(24);
    USE(2);
}

OWN_FRAME void make(int number)
{
    leak(24);
    USE(number);
}
} // namespace right

template <typename Element> OWN_FRAME void make()
{
    leak(24);
    USE(sizeof(Element));
}

int main(int, char **arguments)
{
    static void (*const makers[])() = { left::make, right::make, make<int>, make<long> };
    const size_t choice = strtoul(arguments[1], nullptr, 10);

    if (choice < COUNT_OF(makers))
        makers[choice]();
    else
        right::make(0);
    wipe_traces();
    return 0;
}
