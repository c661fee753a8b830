/* Smooth dynamic time warping (DTW): least-cost paths through alignment errors (Hale and Compton, 2013). */
#ifndef WT_WARP_H
#define WT_WARP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A path gives a lag to each of `length` samples. It has whole lags at its knots and is straight between them,
 * where it takes the error at the nearest lag. Its cost is the sum of its errors. */
typedef struct {
    ptrdiff_t lines, length, lags, knot_count;
    const int64_t *knots; /* rising from 0 to length - 1 */
    ptrdiff_t knot_stride; /* between the lines' knots; 0 if they share them */
    double slopes[2];      /* the least and the greatest, in lags per sample */
    ptrdiff_t rest;        /* of paths that cost the same, the flattest that ends nearest this lag is taken */

    /* Either the errors, which are not negative: [lines][length][lags], or only the knots' rows of that. */
    const float *errors;
    bool is_at_knots;
    /* Or two traces, whose sample i and lag l compare f[i] with g[i per_sample + l]. A zero in f has no say, and
     * g is taken for noise of unit power outside [known[0], known[1]). */
    const float *f, *g;
    ptrdiff_t per_sample, known[2];
    bool is_absolute;

    /* One of these is written. */
    float *costs; /* [lines][knot_count][lags]: of the best path through each, less that of the best of all */
    float *paths; /* [lines][knot_count] */
} wt_warping;

/* False if there was no memory. */
typedef bool wt_warp_function(const wt_warping *);

/* NULL if this processor lacks that instruction set. */
wt_warp_function *wt_find_warp(const char *instruction_set);

#endif
