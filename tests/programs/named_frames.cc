// named_frames: one leak under an inlined C++ call. `named_frames FROM TO` renames a file before it ends.
#include "support.h"

namespace shop
{
template <typename Item> struct basket {
    Item *items;

    __attribute__((always_inline)) inline void grow(int count)
    {
        items = new Item[count]; // frame
    }
};

OWN_FRAME void fill(int count)
{
    basket<int> lost;

    lost.grow(count); // frame
    USE(lost.items);
}
} // namespace shop

int main(int argument_count, char **arguments)
{
    shop::fill(argument_count); // frame
    REQUIRE(argument_count < 3 || rename(arguments[1], arguments[2]) == 0);
    wipe_traces();
    return 0;
}
