/* A library whose constructor makes the process's first allocation while libc holds its locale lock. */
#include "support.h"

#include <locale.h>

static __attribute__((constructor)) void use_locales(void)
{
    for (int round = 0; round < 3; round++) {
        locale_t locale = newlocale(LC_ALL_MASK, "C.UTF-8", NULL);

        REQUIRE(locale != NULL && setlocale(LC_ALL, "C") != NULL);
        freelocale(locale);
    }
}
