/* Stacked cross-spectra: the sum over windows k of weight conj(A_k(f)) B_k(f), for any list of pairs (A, B).
 *
 * All the pairs take their turn at one strip of frequencies and a few windows, which stay in cache as long
 * as the pairs are among a few dozen channels. Each sum is in the same order however they are listed.
 */
#include "cross.h"

#include "vector.h"

enum { RUN = 32, VECTORS = WT_STRIP / LANES > 4 ? 4 : WT_STRIP / LANES, WIDTH = VECTORS * LANES };

INLINE void add_run(const bool is_weighted, const float *a, const float *b, const int64_t *windows,
                    const float *weights, ptrdiff_t count, bool is_first, float *sums)
{
    vec real[VECTORS] = {{0}}, imaginary[VECTORS] = {{0}};
    for (ptrdiff_t k = 0; k < count; k++) {
        const float *from = a + windows[k] * 2 * WT_STRIP, *to = b + windows[k] * 2 * WT_STRIP;
        UNROLLED for (int v = 0; v < VECTORS; v++) {
            vec ar = load(from + v * LANES), ai = load(from + WT_STRIP + v * LANES);
            const vec br = settled(load(to + v * LANES)), bi = settled(load(to + WT_STRIP + v * LANES));
            if (is_weighted)
                ar *= splat(weights[k]), ai *= splat(weights[k]);
            real[v] = fused(ai, bi, fused(ar, br, real[v]));
            imaginary[v] = fused(-ai, br, fused(ar, bi, imaginary[v]));
        }
    }
    UNROLLED for (int v = 0; v < VECTORS; v++) {
        vec halves[2] = {real[v], imaginary[v]};
        interleave(halves);
        UNROLLED for (int half = 0; half < 2; half++) {
            float *out = sums + (2 * v + half) * LANES;
            store(out, is_first ? halves[half] : halves[half] + load(out));
        }
    }
}

void VARIANT(wt_sum_cross)(const wt_cross *c)
{
    const ptrdiff_t strip_size = c->depth * 2 * WT_STRIP, channel_size = c->strips * strip_size;
    for (ptrdiff_t strip = 0; strip < c->strips; strip++)
        for (ptrdiff_t first = 0; first < c->count; first += RUN) {
            const ptrdiff_t count = c->count - first < RUN ? c->count - first : RUN;
            for (ptrdiff_t pair = 0; pair < c->pairs; pair++) {
                const float *a = c->sources + c->ends[2 * pair] * channel_size + strip * strip_size;
                const float *b = c->receivers + c->ends[2 * pair + 1] * channel_size + strip * strip_size;
                float *sums = c->sums + pair * c->stride + strip * 2 * WT_STRIP;
                for (int f = 0; f < WT_STRIP; f += WIDTH)
                    if (c->weights)
                        add_run(true, a + f, b + f, c->windows + first, c->weights + pair * c->count + first, count,
                                !first, sums + 2 * f);
                    else
                        add_run(false, a + f, b + f, c->windows + first, NULL, count, !first, sums + 2 * f);
            }
        }
}
