/* C++ objects for a scan from outside: some held only by pointers past their starts, and some lost. */
#include <string>

#include "block_notes.h"

struct First {
    virtual ~First() = default;
    long number = 0;
};

struct Second {
    virtual ~Second() = default;
    long number = 0;
};

struct Both : First, Second {
};

namespace shop
{
template <typename Item> struct Basket : First {
    Item items[10] = {};
};
} // namespace shop

template <size_t size_bytes> struct Element {
    ~Element()
    {
        USE(this);
    }
    char bytes[size_bytes] = {};
};

static const void *volatile kept[64];
static size_t kept_count;

static OWN_FRAME void hold(const void *pointer, size_t offset)
{
    noted("reachable", (char *)pointer - offset);
    kept[kept_count++] = pointer;
}

static OWN_FRAME void build()
{
    for (size_t count : { 0, 1, 2, 7, 33, 1000, 200000 }) {
        hold(new Element<1>[count], sizeof count);
        hold(new Element<13>[count], sizeof count);
    }
    hold(static_cast<Second *>(new Both), sizeof(First));
    /* With the old ABI a string is a pointer to its characters, which follow a header. */
    for (size_t length : { 1, 7, 8, 15, 16, 100, 5000, 200000 })
        hold(((std::string *)noted("reachable", (void *)(kept[kept_count++] = new std::string(length, 'x'))))->data(),
             3 * sizeof length);
    noted("lost", new Both);
    noted("lost", new shop::Basket<long>);
}

int main()
{
    build();
    wipe_traces();
    stand_still();
}
