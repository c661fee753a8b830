/* What one core can do, for limits.py, which runs a copy on each. With the argument 0 it prints floating-point
 * operations per second. With a size in bytes it prints the bytes per second that it reads and writes, when it
 * updates one array in place from two others of that total size. */
#define _DEFAULT_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

#include "vector.h"

enum { CHAINS = 12, ALIGNMENT = 1 << 21 };

static double seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static double multiply_and_add(void)
{
    vec sums[CHAINS], factor = settled(splat(0));
    UNROLLED for (int n = 0; n < CHAINS; n++) sums[n] = settled(splat(1));
    for (int round = 0; round < 100000; round++)
        UNROLLED for (int n = 0; n < CHAINS; n++) sums[n] = settled(fused(factor, factor, sums[n]));
    return 2e5 * CHAINS * LANES;
}

static double stream(float *a, size_t count)
{
    for (size_t k = 0; k < count; k += LANES)
        store(a + k, settled(fused(load(a + count + k), load(a + 2 * count + k), load(a + k))));
    return 4.0 * sizeof(float) * (double)count;
}

int main(int argc, char **argv)
{
    const size_t bytes = argc > 1 ? strtoul(argv[1], NULL, 10) : 0, count = bytes / 3 / sizeof(vec) * LANES;
    const size_t room = (bytes / ALIGNMENT + 1) * ALIGNMENT;
    float *arrays = aligned_alloc(ALIGNMENT, room);
#ifdef MADV_HUGEPAGE
    madvise(arrays, room, MADV_HUGEPAGE);
#endif
    memset(arrays, 0, room);
    double done = 0;
    const double start = seconds();
    while (seconds() - start < 0.5)
        done += bytes ? stream(arrays, count) : multiply_and_add();
    printf("%g\n", done / (seconds() - start));
    free(arrays);
    return 0;
}
