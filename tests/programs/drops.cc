/* drops: loses blocks in the ways of C++. A comment marks each line that a test expects. */
#include <memory>
#include <stdexcept>
#include <vector>

#include "scenario.h"

struct Widget {
    long number = 0;
    std::shared_ptr<Widget> peer;
};

class Panel
{
  public:
    OWN_FRAME void replace(Widget *widget)
    {
        widget_ = widget; /* member overwritten */
    }
    ~Panel()
    {
        delete widget_;
    }

  private:
    Widget *widget_ = nullptr;
};

static OWN_FRAME void check(const Widget &widget)
{
    if (widget.number == 0)
        throw std::runtime_error("empty");
}

static OWN_FRAME void build_widget()
{
    Widget *widget = new Widget;

    check(*widget); /* thrown past */
    delete widget;
}

SCENARIO(exception)
{
    try {
        build_widget();
    } catch (const std::exception &error) {
        say(error.what());
    }
}

SCENARIO(member)
{
    Panel panel;

    panel.replace(new Widget);
    panel.replace(nullptr);
}

static OWN_FRAME void use_widgets()
{
    std::vector<Widget *> widgets;

    widgets.push_back(new Widget);
    widgets.resize(100);
    USE(widgets.data());
}

SCENARIO(vector_of_pointers)
{
    use_widgets();
}

static OWN_FRAME void link_to_itself(const std::shared_ptr<Widget> &widget)
{
    widget->peer = widget; /* reference kept */
    USE(0);
}

SCENARIO(shared_pointer)
{
    link_to_itself(std::make_shared<Widget>());
}
