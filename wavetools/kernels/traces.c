#include "traces.h"

#include <math.h>
#include <string.h>

typedef float quad __attribute__((vector_size(16), aligned(4)));

static inline float value_at(const wt_interpolator *by, const float *trace, ptrdiff_t length, double position)
{
    const ptrdiff_t taps = by->taps;
    if (!(position > -0.5 && position < (double)length - 0.5))
        return 0;
    const ptrdiff_t before = (ptrdiff_t)(position + 1) - 1, first = before - (taps / 2 - 1);
    const float *weights = by->weights + taps * (ptrdiff_t)((position - (double)before) * (double)by->phases + 0.5);
    if (first < 0 || first + taps > length) {
        float sum = 0;
        for (ptrdiff_t tap = first < 0 ? -first : 0; tap < taps && first + tap < length; tap++)
            sum += weights[tap] * trace[first + tap];
        return sum;
    }
    quad even = {0}, odd = {0};
    const quad *w = (const quad *)weights, *samples = (const quad *)(trace + first);
    ptrdiff_t k = 0;
    for (; k + 1 < taps / 4; k += 2) {
        even += w[k] * samples[k];
        odd += w[k + 1] * samples[k + 1];
    }
    if (k < taps / 4)
        even += w[k] * samples[k];
    even += odd;
    return (even[0] + even[2]) + (even[1] + even[3]);
}

void wt_interpolate(const wt_interpolator *by, const float *trace, ptrdiff_t length, const double *positions,
                    ptrdiff_t count, float *out)
{
    for (ptrdiff_t i = 0; i < count; i++)
        out[i] = value_at(by, trace, length, positions[i]);
}

/* The weights are 0 where NMO stretches too much or t0 is negative, with a cosine taper beside such samples. */
static void stretch_mute(const wt_moveout *how, const double *arrival, double *weight)
{
    const ptrdiff_t last = how->length - 1;
    double distance = INFINITY;
    for (ptrdiff_t i = 0; i <= last; i++) {
        const double slope = i < last ? arrival[i + 1] - arrival[i] : i ? arrival[i] - arrival[i - 1] : 1;
        distance = slope < how->least_slope || how->first + (double)i < -1e-6 ? 0 : distance + 1;
        weight[i] = distance;
    }
    distance = INFINITY;
    for (ptrdiff_t i = last; i >= 0; i--) {
        distance = weight[i] < distance + 1 ? weight[i] : distance + 1;
        const double rise = distance / (how->taper + 1);
        weight[i] = rise >= 1 ? 1 : rise > 0 ? 0.5 - 0.5 * cos(3.141592653589793 * rise) : 0;
    }
}

void wt_move_out(const wt_interpolator *by, const wt_moveout *how, const float *trace, double offset,
                 const float *slowness, double *work, float *out)
{
    const ptrdiff_t length = how->length;
    const double first = how->first;
    double *arrival = work, *weight = work + length;
    for (int i = 0; i < (int)length; i++) {
        const double t0 = first + i, offset_time = offset * slowness[i];
        arrival[i] = sqrt(t0 * t0 + offset_time * offset_time) - first;
    }
    stretch_mute(how, arrival, weight);
    if (!how->inverse) {
        for (ptrdiff_t i = 0; i < length; i++)
            out[i] = weight[i] > 0 ? (float)weight[i] * value_at(by, trace, length, arrival[i]) : 0;
        return;
    }
    /* Where hyperbolas cross, a time has several t0. The latest is the least stretched. */
    ptrdiff_t i = length - 1;
    for (ptrdiff_t t = length - 1; t >= 0; t--) {
        while (i >= 0 && !(arrival[i] <= (double)t + 1e-9))
            i--;
        out[t] = 0;
        if (i >= 0) {
            const double part = i + 1 < length ? ((double)t - arrival[i]) / (arrival[i + 1] - arrival[i]) : 0;
            out[t] = (float)weight[i + (part > 0.5)] * value_at(by, trace, length, (double)i + part);
        }
    }
}

void wt_sum_hyperbolas(const wt_scan *scan, const float *gather, const double *offsets, double slowness,
                       float *restrict work, float *restrict sums, float *restrict squares, float *restrict fold)
{
    const float first = scan->first, fineness = (float)scan->fineness;
    const double last = (double)first + (double)scan->length - 1, slope = scan->least_slope;
    const float highest = fineness * (float)scan->length;
    memset(sums, 0, (size_t)scan->length * sizeof *sums);
    memset(squares, 0, (size_t)scan->length * sizeof *squares);
    memset(fold, 0, (size_t)scan->length * sizeof *fold);
    for (ptrdiff_t n = 0; n < scan->traces; n++, gather += scan->fineness * scan->length + 2) {
        const double offset_time = fabs(offsets[n] * slowness);
        if (!(offset_time <= last))
            continue;
        /* The slope is t0 / t. */
        const double from = fmax(ceil(offset_time * slope / sqrt(1 - slope * slope) - first), 0);
        const double to = fmin(floor(sqrt(last * last - offset_time * offset_time) - first) + 1, (double)scan->length);
        if (!(from < to))
            continue;
        const int start = (int)from, stop = (int)to;
        const float squared = (float)(offset_time * offset_time);
        for (int i = start; i < stop; i++) {
            const float t0 = first + (float)i, position = fineness * (sqrtf(t0 * t0 + squared) - first);
            const float above = position > 0 ? position : 0;
            work[i] = above < highest ? above : highest;
        }
        for (int i = start; i < stop; i++) {
            const int before = (int)work[i];
            work[i] = gather[before] + (work[i] - (float)before) * (gather[before + 1] - gather[before]);
        }
        for (int i = start; i < stop; i++) {
            sums[i] += work[i];
            squares[i] += work[i] * work[i];
            fold[i] += work[i] != 0 ? 1.0f : 0.0f;
        }
    }
}
