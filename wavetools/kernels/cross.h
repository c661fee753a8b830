/* Cross-spectra of pairs of channels, summed over windows: stacked cross-correlation, in frequency. */
#ifndef WT_CROSS_H
#define WT_CROSS_H

#include <stddef.h>
#include <stdint.h>

/* A channel's spectra are float[strips][depth][2][WT_STRIP]: the real and then the imaginary parts of
 * WT_STRIP frequencies, for each of `depth` windows. So a sum over windows reads memory in order. */
enum { WT_STRIP = 32 };

typedef struct {
    ptrdiff_t strips, depth, pairs, count;
    const float *sources, *receivers;
    const int64_t *ends;    /* [pairs][2]: a channel of each of those */
    const int64_t *windows; /* the `count` that are summed */
    const float *weights;   /* [pairs][count], or NULL for ones */
    ptrdiff_t stride;       /* floats between the rows of `sums` */
    float *sums;            /* complex[pairs][strips WT_STRIP]: sum of weight conj(source) receiver */
} wt_cross;

typedef void wt_cross_function(const wt_cross *);

/* NULL if this processor lacks that instruction set. */
wt_cross_function *wt_find_cross(const char *instruction_set);

#endif
