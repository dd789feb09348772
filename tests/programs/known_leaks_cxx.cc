// known_leaks_cxx: leaks under the standard library, lambdas and constructors, whose frames optimisers rearrange.
#include "support.h"

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace
{
struct catalogue {
    std::map<std::string, std::vector<int>> shelves;

    explicit catalogue(const char *title)
    {
        shelves[std::string(title) + " with a name too long to be kept in place"].push_back(1);
    }
};

template <typename Item> Item *duplicate(const Item &item)
{
    return new Item(item);
}

OWN_FRAME void lose(const std::function<void *()> &make)
{
    void *block = make();

    USE(block);
}
} // namespace

int main()
{
    lose([] { return std::make_unique<catalogue>("a title").release(); });
    lose([] { return duplicate(std::string(100, 'x')); });
    lose([] { return duplicate(std::vector<long>(7)); });
    wipe_traces();
    return 0;
}
