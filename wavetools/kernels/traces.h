/* Work on single traces and gathers: interpolation, normal moveout (NMO) and semblance's sums.
 * Times and positions are counted in samples. A trace is zero outside its own. */
#ifndef WT_TRACES_H
#define WT_TRACES_H

#include <stdbool.h>
#include <stddef.h>

/* A polyphase interpolator. Row p of `weights` shifts a trace by p / phases of a sample, for p up to and
 * including `phases`. `taps` is a multiple of 4, and tap taps / 2 - 1 lies on the sample at or before the
 * position. */
typedef struct {
    const float *weights;
    ptrdiff_t phases, taps;
} wt_interpolator;

void wt_interpolate(const wt_interpolator *by, const float *trace, ptrdiff_t length, const double *positions,
                    ptrdiff_t count, float *out);

typedef struct {
    ptrdiff_t length;
    double first;       /* the time of the first sample */
    double least_slope; /* of arrival time against zero-offset time; what is stretched more is muted */
    double taper;       /* length of the fade beside a mute */
    bool inverse;
} wt_moveout;

/* NMO or its inverse, with a stretch mute: between t0 and t = sqrt(t0^2 + (offset slowness[t0])^2).
 * `work` holds 2 length numbers. */
void wt_move_out(const wt_interpolator *by, const wt_moveout *how, const float *trace, double offset,
                 const float *slowness, double *work, float *out);

typedef struct {
    ptrdiff_t traces, length, fineness; /* the gather holds fineness length + 2 samples of each trace */
    float first, least_slope;
} wt_scan;

/* Along each hyperbola of one slowness: the sum of the samples, of their squares, and the number that are
 * not zero. `work` holds `length` numbers. */
void wt_sum_hyperbolas(const wt_scan *scan, const float *gather, const double *offsets, double slowness,
                       float *work, float *sums, float *squares, float *fold);

#endif
