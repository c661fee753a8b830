/* The dynamic programming of DTW: accumulation of alignment errors, and backtracking.
 *
 * With h samples from knot j - 1 to knot j, and a move of q lags between them:
 *
 *     forward[j][l] = e[j][l] + min over q of (forward[j - 1][l - q] + between[j][q][l])
 *
 * where `between` sums the errors at the h - 1 samples on that line. Those sums are nearly all the work. They
 * are kept, so neither the pass back nor the backtracking reads the errors again. Only one interval's errors
 * are ever held. Rows have margins as wide as the greatest move, so the loops over lags test no bounds.
 */
#include "warp.h"

#include "vector.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    ptrdiff_t width, row; /* the lags, as whole vectors; and that with its margins */
    float *forward, *backward, *at_knots, *errors, *between;
    int32_t *offsets;
} workspace;

typedef struct {
    ptrdiff_t samples, first, moves; /* the moves are first, first + 1, ... */
    bool has_sums;
} interval;

INLINE vec minimum(vec a, vec b)
{
#if defined(__AVX512F__)
    return _mm512_min_ps(a, b);
#elif defined(__AVX2__)
    return _mm256_min_ps(a, b);
#else
    typedef int32_t mask __attribute__((vector_size(sizeof(vec))));
    return (vec)(((mask)a & (a < b)) | ((mask)b & ~(a < b)));
#endif
}

static ptrdiff_t clamped(ptrdiff_t value, ptrdiff_t low, ptrdiff_t high)
{
    return value < low ? low : value > high ? high : value;
}

static interval interval_of(const wt_warping *w, ptrdiff_t samples)
{
    const double most = (double)w->lags - 1, h = (double)samples;
    const double low = ceil(h * w->slopes[0] - 1e-6), high = floor(h * w->slopes[1] + 1e-6);
    if (low > high || low > most || high < -most)
        return (interval){samples, 0, 0, false};
    const ptrdiff_t first = (ptrdiff_t)(low < -most ? -most : low), last = (ptrdiff_t)(high > most ? most : high);
    return (interval){samples, first, last - first + 1, samples > 1 && !w->is_at_knots};
}

/* The alignment errors of sample i, which is knot j if it is one. */
static void find_errors(const wt_warping *w, ptrdiff_t line, ptrdiff_t i, ptrdiff_t j, float *e)
{
    const ptrdiff_t lags = w->lags;
    if (w->errors) {
        const ptrdiff_t row = w->is_at_knots ? line * w->knot_count + j : line * w->length + i;
        memcpy(e, w->errors + row * lags, (size_t)lags * sizeof *e);
        return;
    }
    const ptrdiff_t start = i * w->per_sample;
    const float f = w->f[line * w->length + i];
    const float *g = w->g + line * ((w->length - 1) * w->per_sample + lags) + start;
    if (f == 0) {
        memset(e, 0, (size_t)lags * sizeof *e);
        return;
    }
    ptrdiff_t l = 0;
    for (; l + LANES <= lags; l += LANES) {
        const vec difference = splat(f) - load(g + l);
        store(e + l, w->is_absolute ? -minimum(difference, -difference) : difference * difference);
    }
    for (; l < lags; l++)
        e[l] = w->is_absolute ? fabsf(f - g[l]) : (f - g[l]) * (f - g[l]);
    const ptrdiff_t first = clamped(w->known[0] - start, 0, lags), stop = clamped(w->known[1] - start, first, lags);
    if (first > 0 || stop < lags) {
        const float neutral = w->is_absolute ? 0.8f * sqrtf(f * f + 1) : f * f + 1;
        for (l = 0; l < lags; l++)
            e[l] = l < first || l >= stop ? neutral : e[l];
    }
}

/* A strip of lags stays in the first cache for all the moves. */
INLINE ptrdiff_t sum_strips(const int vectors, const workspace *s, interval in, ptrdiff_t l, float *between)
{
    for (; l + vectors * LANES <= s->width; l += vectors * LANES)
        for (ptrdiff_t move = 0; move < in.moves; move++) {
            const int32_t *offsets = s->offsets + move * in.samples;
            vec sums[8] = {{0}};
            for (ptrdiff_t p = 1; p < in.samples; p++) {
                const float *e = stepped(s->errors + l, offsets[p]);
                UNROLLED for (int v = 0; v < vectors; v++)
                    sums[v] += load(e + v * LANES);
            }
            UNROLLED for (int v = 0; v < vectors; v++)
                store(between + move * s->width + l + v * LANES, sums[v]);
        }
    return l;
}

static void sum_between(const wt_warping *w, const workspace *s, interval in, ptrdiff_t line, ptrdiff_t end,
                        float *between)
{
    for (ptrdiff_t p = 1; p < in.samples; p++)
        find_errors(w, line, end - p, 0, s->errors + p * s->row);
    const double lifted = (double)w->lags + 0.5 + 1e-9; /* so that truncation rounds */
    for (ptrdiff_t move = 0; move < in.moves; move++) {
        const double slope = (double)(in.first + move) / (double)in.samples;
        for (int32_t p = 1; p < in.samples; p++)
            s->offsets[move * in.samples + p] = (int32_t)(p * s->row + w->lags) - (int32_t)(p * slope + lifted);
    }
    ptrdiff_t l = sum_strips(8, s, in, 0, between);
    l = sum_strips(4, s, in, l, between);
    l = sum_strips(2, s, in, l, between);
    sum_strips(1, s, in, l, between);
}

/* The least cost of coming to lags l... from the neighbouring knot's row, which lies before (-1) or after (1). */
INLINE vec best_move(const int side, const workspace *s, interval in, const float *from, const float *between,
                     ptrdiff_t l)
{
    vec best = splat(INFINITY);
    for (ptrdiff_t move = 0; move < in.moves; move++) {
        const ptrdiff_t there = l + side * (in.first + move);
        vec cost = load(from + there);
        if (in.has_sums)
            cost += load(between + move * s->width + (side < 0 ? l : there));
        best = minimum(best, cost);
    }
    return best;
}

static void backtrack(const wt_warping *w, const workspace *s, const interval *intervals, const float *between,
                      float *path)
{
    const float *last = s->forward + (w->knot_count - 1) * s->row;
    ptrdiff_t l = w->rest;
    for (ptrdiff_t other = 0; other < w->lags; other++)
        if (last[other] < last[l] || (last[other] == last[l] && labs(other - w->rest) < labs(l - w->rest)))
            l = other;
    for (ptrdiff_t j = w->knot_count - 1; path[j] = (float)l, j > 0; j--) {
        const interval in = intervals[j];
        between -= in.has_sums * in.moves * s->width;
        float best = INFINITY;
        ptrdiff_t chosen = 0;
        for (ptrdiff_t move = 0, q = in.first; move < in.moves; move++, q++) {
            const float cost = s->forward[(j - 1) * s->row + l - q] + (in.has_sums ? between[move * s->width + l] : 0);
            if (cost < best || (cost == best && labs(q) < labs(chosen)))
                best = cost, chosen = q;
        }
        l = clamped(l - chosen, 0, w->lags - 1);
    }
}

static void accumulate_backward(const wt_warping *w, const workspace *s, const interval *intervals,
                                const float *between, float *costs)
{
    const ptrdiff_t last = w->knot_count - 1;
    memcpy(s->backward + last % 2 * s->row, s->at_knots + last * s->width, (size_t)s->width * sizeof(float));
    for (ptrdiff_t j = last - 1; j >= 0; j--) {
        const interval in = intervals[j + 1];
        between -= in.has_sums * in.moves * s->width;
        for (ptrdiff_t l = 0; l < s->width; l += LANES) {
            const vec best = best_move(1, s, in, s->backward + (j + 1) % 2 * s->row, between, l);
            store(s->backward + j % 2 * s->row + l, best + load(s->at_knots + j * s->width + l));
            store(s->forward + j * s->row + l, best + load(s->forward + j * s->row + l));
        }
    }
    /* What no path reaches gets the greatest cost, so that sums over neighbouring lines stay finite. */
    float low = INFINITY, high = 0;
    for (ptrdiff_t l = 0; l < w->lags; l++)
        low = s->forward[l] < low ? s->forward[l] : low;
    for (ptrdiff_t j = 0; j <= last; j++)
        for (const float *cost = s->forward + j * s->row, *end = cost + w->lags; cost < end; cost++)
            high = *cost > high && *cost < INFINITY ? *cost : high;
    for (ptrdiff_t j = 0; j <= last; j++)
        for (ptrdiff_t l = 0; l < w->lags; l++) {
            const float cost = s->forward[j * s->row + l] < high ? s->forward[j * s->row + l] : high;
            costs[j * w->lags + l] = cost > low ? cost - low : 0;
        }
}

static void warp_line(const wt_warping *w, const workspace *s, const interval *intervals, ptrdiff_t line)
{
    const int64_t *knots = w->knots + line * w->knot_stride;
    float *between = s->between;
    find_errors(w, line, 0, 0, s->at_knots);
    memcpy(s->forward, s->at_knots, (size_t)s->width * sizeof(float));
    for (ptrdiff_t j = 1; j < w->knot_count; j++) {
        const interval in = intervals[j];
        float *knot_errors = s->at_knots + j * s->width, *row = s->forward + j * s->row;
        find_errors(w, line, knots[j], j, knot_errors);
        if (in.has_sums)
            sum_between(w, s, in, line, knots[j], between);
        for (ptrdiff_t l = 0; l < s->width; l += LANES)
            store(row + l, load(knot_errors + l) + best_move(-1, s, in, row - s->row, between, l));
        between += in.has_sums * in.moves * s->width;
    }
    if (w->paths)
        backtrack(w, s, intervals, between, w->paths + line * w->knot_count);
    else
        accumulate_backward(w, s, intervals, between, w->costs + line * w->knot_count * w->lags);
}

/* Warp lines that have the same knots. */
static bool warp_lines(const wt_warping *w, interval *intervals, ptrdiff_t first, ptrdiff_t stop)
{
    const int64_t *knots = w->knots + first * w->knot_stride;
    ptrdiff_t margin = 0, longest = 0, most = 0, sums = 0;
    for (ptrdiff_t j = 1; j < w->knot_count; j++) {
        const interval in = intervals[j] = interval_of(w, knots[j] - knots[j - 1]);
        const ptrdiff_t reach = labs(in.first) > labs(in.first + in.moves) ? labs(in.first) : labs(in.first + in.moves);
        margin = reach > margin ? reach : margin;
        if (in.has_sums) {
            longest = in.samples > longest ? in.samples : longest;
            most = in.moves > most ? in.moves : most;
            sums += in.moves;
        }
    }
    margin = (margin + LANES - 1) / LANES * LANES;
    workspace s = {.width = (w->lags + LANES - 1) / LANES * LANES};
    s.row = s.width + margin; /* neighbouring rows share a margin */
    if ((longest + 1) * s.row >= INT32_MAX / 2)
        return false;
    const ptrdiff_t infinite = margin + (w->knot_count + 2) * s.row + w->knot_count * s.width;
    float *memory = calloc((size_t)(infinite + 3 * margin + longest * s.row + sums * s.width), sizeof(float));
    s.offsets = malloc((size_t)(longest * most + 1) * sizeof(int32_t));
    const bool fits = memory && s.offsets;
    if (fits) {
        for (ptrdiff_t n = 0; n < infinite; n++)
            memory[n] = INFINITY;
        s.forward = memory + margin, s.backward = s.forward + w->knot_count * s.row,
        s.at_knots = s.backward + 2 * s.row;
        s.errors = memory + infinite + margin, s.between = s.errors + longest * s.row + margin;
        for (ptrdiff_t line = first; line < stop; line++)
            warp_line(w, &s, intervals, line);
    }
    free(memory), free(s.offsets);
    return fits;
}

bool VARIANT(wt_warp)(const wt_warping *w)
{
    interval *intervals = malloc((size_t)w->knot_count * sizeof *intervals);
    const ptrdiff_t together = w->knot_stride ? 1 : w->lines;
    bool fits = intervals;
    for (ptrdiff_t first = 0; fits && first < w->lines; first += together)
        fits = warp_lines(w, intervals, first, first + together);
    free(intervals);
    return fits;
}
