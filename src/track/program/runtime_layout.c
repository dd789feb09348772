#include "track/program/runtime_layout.h"

struct runtime_layout runtime_layout;
