/* Destructors that forget a member. */
#include "scenario.h"

#include <atomic>
#include <memory>

struct Counted {
    std::atomic<int> m_refCount;
};

struct Texture : Counted {
    long pixels[3];
};

struct Named {
    virtual ~Named() = default;
    char *name_ = nullptr;
};

struct Player : Named {
    OWN_FRAME ~Player() override;
    long score_ = 0;
};

Player::~Player()
{
    USE(this);
}

struct Sprite {
    Texture *texture_ = nullptr;
};

static OWN_FRAME void dismiss(Named *named)
{
    delete named;
    USE(0);
}

SCENARIO(virtual_destructor)
{
    Player *player = new Player;

    player->name_ = strdup("name");
    USE(player);
    dismiss(player);
    USE(0);
}

SCENARIO(smart_pointer)
{
    {
        auto sprite = std::make_unique<Sprite>();

        sprite->texture_ = new Texture();
        USE(sprite.get());
    }
    USE(0);
}
