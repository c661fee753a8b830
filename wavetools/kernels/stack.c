/* S(node, t) = sum over traces k of onset_k(t + lag(node, k)), of which only the maxima are kept.
 *
 * A tile of times stays in registers while the traces are added, so each term costs one load. Neighbouring
 * nodes read nearly the same samples, which stay in the first cache; a batch's lags stay in the second.
 */
#include "stack.h"

#include "vector.h"

enum { SHORTS = LANES > 4 ? 16 : 8, VECTORS = 8, WIDTH = SHORTS * VECTORS, BATCH = 1024 };

typedef int16_t shorts __attribute__((vector_size(2 * SHORTS)));
typedef int16_t loose_shorts __attribute__((vector_size(2 * SHORTS), aligned(2)));

INLINE shorts maximum(shorts a, shorts b)
{
#ifdef __AVX2__
    return (shorts)_mm256_max_epi16((__m256i)a, (__m256i)b);
#else
    const shorts is_a = a > b;
    return (a & is_a) | (b & ~is_a);
#endif
}

/* `peaks` gathers each node's greatest sums, lane by lane. */
INLINE void add_tile(const bool is_whole, const wt_stack *s, ptrdiff_t node, ptrdiff_t nodes, ptrdiff_t time,
                     shorts *peaks)
{
    const shorts lowest = (shorts){0} + INT16_MIN;
    shorts best[VECTORS], is_wanted[VECTORS];
    for (int v = 0; v < VECTORS; v++) {
        best[v] = lowest;
        for (int lane = 0; lane < SHORTS; lane++)
            is_wanted[v][lane] = (int16_t)(time + v * SHORTS + lane < s->count ? -1 : 0);
    }
    const ptrdiff_t traces = s->traces, length = s->length;
    const uint16_t *lag = s->lags + node * traces;
    for (ptrdiff_t n = 0; n < nodes; n++) {
        shorts sums[VECTORS] = {{0}}, peak = peaks[n];
        const int16_t *row = s->onsets + s->first + time;
        for (ptrdiff_t k = 0; k < traces; k++, row += length) {
            const loose_shorts *from = (const loose_shorts *)(row + *lag++);
            UNROLLED for (int v = 0; v < VECTORS; v++) sums[v] += from[v];
        }
        UNROLLED for (int v = 0; v < VECTORS; v++) {
            best[v] = maximum(best[v], sums[v]);
            peak = maximum(peak, is_whole ? sums[v] : (sums[v] & is_wanted[v]) | (lowest & ~is_wanted[v]));
        }
        peaks[n] = peak;
    }
    for (ptrdiff_t t = 0; t < WIDTH && time + t < s->count; t++)
        if (best[t / SHORTS][t % SHORTS] > s->by_time[time + t])
            s->by_time[time + t] = best[t / SHORTS][t % SHORTS];
}

void VARIANT(wt_stack_onsets)(const wt_stack *s)
{
    for (ptrdiff_t t = 0; t < s->count; t++)
        s->by_time[t] = INT16_MIN;
    for (ptrdiff_t node = 0; node < s->nodes; node += BATCH) {
        const ptrdiff_t nodes = s->nodes - node < BATCH ? s->nodes - node : BATCH;
        shorts peaks[BATCH];
        for (ptrdiff_t n = 0; n < nodes; n++)
            peaks[n] = (shorts){0} + INT16_MIN;
        for (ptrdiff_t time = 0; time < s->count; time += WIDTH)
            if (time + WIDTH <= s->count)
                add_tile(true, s, node, nodes, time, peaks);
            else
                add_tile(false, s, node, nodes, time, peaks);
        for (ptrdiff_t n = 0; n < nodes; n++) {
            int16_t peak = INT16_MIN;
            for (int lane = 0; lane < SHORTS; lane++)
                peak = peaks[n][lane] > peak ? peaks[n][lane] : peak;
            s->by_node[node + n] = peak;
        }
    }
}
