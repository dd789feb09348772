#include "inspect/process/workspace.h"

struct workspace workspace;
