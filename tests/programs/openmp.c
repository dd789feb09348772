/* Ends with OpenMP's workers idle, and loses 24 bytes in one of them. */
#include "support.h"

int main(void)
{
#pragma omp parallel for num_threads(4)
    for (int index = 0; index < 4; index++) {
        free(allocate(1000));
        if (index == 3)
            leak(24);
        wipe_traces();
    }
    return 0;
}
