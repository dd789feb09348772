/* Classes, and questions about the places that their objects lead to. */
#include "place_questions.h"

#include <memory>

namespace shop
{

struct Empty {
};

struct Named : Empty {
    static int count;
    char *name_ = nullptr;
};

class Account : public Named
{
  public:
    virtual ~Account() = default;
    OWN_FRAME void ask();

    char *address_ = nullptr;
    std::unique_ptr<Named> owner_;
};

void Account::ask()
{
#ifdef __OPTIMIZE__
    ask_in_register("this->name_", 8, NO_OFFSET);
    ask_in_register("?", sizeof *this + 8, NO_OFFSET);
    USE(this);
#endif
}

Named *registry[2];

} // namespace shop

struct Link {
    shop::Account &account;
};

OWN_FRAME shop::Named &give_reference(shop::Named &named)
{
    ask_result("pointer");
    USE(&named);
    return named;
}

int main()
{
    shop::Account account, *pointer = &account;
    Link link = { account };

    USE(&pointer);
    account.ask();
    ASK_FRAME("account.name_", &account.name_, NO_OFFSET, NO_OFFSET);
    ASK_FRAME("pointer->address_", &pointer, 16, NO_OFFSET);
    ASK_FRAME("pointer->owner_", &pointer, 24, NO_OFFSET);
    ASK_FRAME("link.account.address_", &link, 16, NO_OFFSET);
    ASK_FRAME("?", &pointer, 0, NO_OFFSET);
    ASK_FRAME("?", &pointer, sizeof account + 8, NO_OFFSET);
    ask_global("registry[1]->name_", &shop::registry[1], 0, NO_OFFSET);
    USE(&give_reference(account));
}
