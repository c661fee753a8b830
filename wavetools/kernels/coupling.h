/* Source injection, recording, the cross-correlation imaging condition and Born scattering: how signals
 * enter and leave a wavefield, at points and over a window of the grid.
 *
 * Step n takes the field from time n to n + 1. It is read (recorded, stored, correlated) at time n, and
 * source terms for time n are added to it at n + 1. Each writer is the transpose of its reader.
 */
#ifndef WT_COUPLING_H
#define WT_COUPLING_H

#include "equation.h"

enum { WT_TAPS = 8 }; /* cells across a point's interpolator */

/* Sample s < count belongs to step first + s every. `every` may be negative. */
typedef struct {
    int64_t first, every, count;
} wt_schedule;

/* The sample that belongs to a step, or -1. */
static inline int64_t wt_sample_at(wt_schedule schedule, int64_t step)
{
    if (!schedule.count)
        return -1;
    const int64_t since = step - schedule.first, sample = since / schedule.every;
    return since % schedule.every || sample < 0 || sample >= schedule.count ? -1 : sample;
}

/* One row that a point touches: WT_TAPS cells of a field from `depth`, weighted by a row of
 * taps times `weight`. */
typedef struct {
    int32_t point, field, depth, taps;
    float weight;
} wt_contact;

typedef struct {
    int stage; /* read before this stage of a step, or added to after it */
    ptrdiff_t count;
    const int64_t *row_start;   /* row i n[1] + j has contacts row_start[row] to row_start[row + 1] */
    const wt_contact *contacts;
    const float *taps;          /* rows of WT_TAPS weights along z */
    float *samples;             /* (schedule.count, count) */
    wt_schedule schedule;
} wt_points;

typedef enum {
    WT_STORE,     /* frame = field */
    WT_CORRELATE, /* zero-lag cross-correlation: image += frame field, and energy += frame^2 if there is one */
    WT_SCATTER,   /* Born modelling: the source term is image frame */
} wt_frame_use;

typedef struct {
    wt_frame_use use;
    ptrdiff_t corner[3], shape[3];
    float *frames; /* (schedule.count, shape) */
    float *image, *energy;
    wt_schedule schedule;
} wt_frames;

/* Each works on the whole rows that `box` crosses, and does nothing at a step not on its schedule. */
void wt_inject(const wt_medium *m, const wt_points *points, const float *gain, float *field, int64_t step, wt_box box);
void wt_record(const wt_medium *m, const wt_points *points, const float *field, int64_t step, wt_box box);
void wt_use_frames(const wt_medium *m, const wt_frames *frames, const float *gain, const float *now, float *next,
                   int64_t step, wt_box box);

#endif
