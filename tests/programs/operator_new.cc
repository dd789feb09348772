// Every form of operator new and delete, and the pointers that C++ keeps into the middle of blocks.
#include "scenario.h"

#include <map>
#include <new>
#include <stdexcept>
#include <string>
#include <vector>

namespace
{
constexpr std::align_val_t wide{ 64 };
volatile size_t impossible_size = SIZE_MAX / 4;
void *volatile roots[2];
int handler_calls;

OWN_FRAME void *kept(void *block, size_t alignment = 8)
{
    REQUIRE(block != nullptr && disguise(block) % alignment == 0);
    return block;
}

struct Element {
    long value = 0;
    OWN_FRAME ~Element()
    {
        USE(value);
    }
};

struct Reader {
    virtual ~Reader() = default;
    long position = 0;
};

struct Writer {
    virtual ~Writer() = default;
    virtual void flush()
    {
    }
    long pending = 0;
};

struct File : Reader, Writer {
};
} // namespace

namespace shop
{
template <typename Item> struct Basket {
    static OWN_FRAME void fill(int count)
    {
        kept(new Item[count]());
        USE(0);
    }
};
} // namespace shop

SCENARIO(leak_from_each)
{
    kept(operator new(17));
    kept(operator new[](33));
    kept(operator new(51, std::nothrow));
    kept(operator new[](70, std::nothrow));
    kept(operator new(256, wide), 64);
    kept(operator new[](512, wide), 64);
    kept(operator new(768, wide, std::nothrow), 64);
    kept(operator new[](1024, wide, std::nothrow), 64);
    USE(0);
}

SCENARIO(delete_with_each)
{
    operator delete(kept(operator new(17)));
    operator delete(kept(operator new(17)), 17);
    operator delete(kept(operator new(17, std::nothrow)), std::nothrow);
    operator delete(kept(operator new(256, wide)), wide);
    operator delete(kept(operator new(256, wide)), 256, wide);
    operator delete(kept(operator new(256, wide, std::nothrow)), wide, std::nothrow);
    operator delete[](kept(operator new[](33)));
    operator delete[](kept(operator new[](33)), 33);
    operator delete[](kept(operator new[](33, std::nothrow)), std::nothrow);
    operator delete[](kept(operator new[](512, wide)), wide);
    operator delete[](kept(operator new[](512, wide)), 512, wide);
    operator delete[](kept(operator new[](512, wide, std::nothrow)), wide, std::nothrow);
}

SCENARIO(failures)
{
    std::set_new_handler([] {
        if (++handler_calls == 3)
            std::set_new_handler(nullptr);
    });
    try {
        kept(operator new(impossible_size));
        REQUIRE(false);
    } catch (const std::bad_alloc &) {
        REQUIRE(handler_calls == 3);
    }
    REQUIRE(disguise(operator new[](impossible_size, std::nothrow)) == 0);
    REQUIRE(disguise(operator new(impossible_size, wide, std::nothrow)) == 0);
    leak(40); // Tracking goes on after an exception has passed through the allocator.
}

SCENARIO(containers_and_exceptions)
{
    static std::map<std::string, std::vector<int>> table;

    for (int index = 0; index < 500; index++) {
        try {
            std::string key(40 + index, 'k');

            table[key].resize(index);
            throw std::runtime_error(key);
        } catch (const std::runtime_error &error) {
            REQUIRE(strlen(error.what()) == 40U + index);
        }
    }
}

SCENARIO(array_and_second_base)
{
    roots[0] = new Element[5];
    roots[1] = static_cast<Writer *>(new File);
}

SCENARIO(template_method)
{
    shop::Basket<long>::fill(5);
    USE(0);
}
