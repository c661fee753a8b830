#include "archive.h"

#include <string.h>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

#include "vector.h"

enum { PARTS = WT_BRICK / LANES };
_Static_assert(LANES == 4, "this file is built for the baseline only");
typedef int32_t int_vec __attribute__((vector_size(4 * LANES)));
typedef uint32_t uint_vec __attribute__((vector_size(4 * LANES)));

INLINE vec maximum(vec a, vec b)
{
#ifdef __SSE__
    return _mm_max_ps(a, b);
#else
    const int_vec is_a = a > b;
    return (vec)((is_a & (int_vec)a) | (~is_a & (int_vec)b));
#endif
}

INLINE float scale_of(const wt_packet *packet)
{
    const uint32_t bits = (uint32_t)packet->scale << 16;
    float scale;
    memcpy(&scale, &bits, sizeof scale);
    return scale;
}

/* Two vectors of cells share one of 32-bit words, which spares any shuffling. */
static void pack(wt_packet *packet, const float *p)
{
    vec peak = splat(1e-30f);
    UNROLLED for (int n = 0; n < PARTS; n++) peak = maximum(peak, (vec)((int_vec)load(p + n * LANES) & INT32_MAX));
    peak = maximum(peak, (vec){peak[2], peak[3], peak[0], peak[1]});
    peak = maximum(peak, (vec){peak[1], peak[0], peak[3], peak[2]}) * (1.0f / INT16_MAX);
    packet->scale = (uint16_t)((((int_vec)peak)[0] >> 16) + 1); /* rounded up */

    /* A sum with this number has the nearest integer in its last bits. */
    const vec inverse = splat(1 / scale_of(packet)), rounder = splat(0x1.8p23f);
    UNROLLED for (int n = 0; n < PARTS; n += 2) {
        const int_vec low = (int_vec)fused(load(p + n * LANES), inverse, rounder) & 0xffff;
        const int_vec high = (int_vec)fused(load(p + (n + 1) * LANES), inverse, rounder);
        const int_vec words = low | (int_vec)((uint_vec)high << 16);
        memcpy(packet->cells + n * LANES, &words, sizeof words);
    }
}

static void correlate(const wt_packet *packet, const float *p, float *image)
{
    const vec scale = splat(scale_of(packet));
    UNROLLED for (int n = 0; n < PARTS; n++) {
        int_vec words;
        memcpy(&words, packet->cells + n / 2 * 2 * LANES, sizeof words);
        words = (n % 2 ? words : (int_vec)((uint_vec)words << 16)) >> 16;
        const vec unpacked = __builtin_convertvector(words, vec) * scale;
        store(image + n * LANES, fused(unpacked, load(p + n * LANES), load(image + n * LANES)));
    }
}

void wt_use_archive(const wt_medium *m, const wt_archive *archive, const float *field, int64_t step, wt_box box)
{
    const int64_t frame = wt_sample_at(archive->schedule, step);
    if (frame < 0)
        return;
    wt_shelf shelf = {0};
    if (archive->shelves)
        shelf = archive->shelves[frame * wt_bricks(m->n[0]) * wt_bricks(m->n[1]) + wt_column(m, box.lo[0], box.lo[1])];
    for (ptrdiff_t i = box.lo[0]; i < box.hi[0]; i++) {
        for (ptrdiff_t j = box.lo[1]; j < box.hi[1]; j++) {
            const ptrdiff_t row = i * m->stride[0] + j * m->stride[1];
            const ptrdiff_t first = shelf.start + (j % WT_BRICK * WT_BRICK + i % WT_BRICK) * (shelf.hi - shelf.lo);
            for (ptrdiff_t brick = shelf.lo; brick < shelf.hi; brick++) {
                wt_packet *packet = archive->packets + first + (brick - shelf.lo);
                const ptrdiff_t cell = row + brick * WT_BRICK;
                if (archive->image)
                    correlate(packet, field + cell, archive->image + cell);
                else
                    pack(packet, field + cell);
            }
            for (ptrdiff_t cell = row + box.lo[2]; archive->energy && cell < row + box.hi[2]; cell += LANES)
                store(archive->energy + cell, fused(load(field + cell), load(field + cell), load(archive->energy + cell)));
        }
    }
}
