#include "coupling.h"

#include <string.h>

#include "vector.h"

_Static_assert(WT_TAPS == 2 * LANES, "a point's taps are two baseline vectors");

void wt_inject(const wt_medium *m, const wt_points *points, const float *gain, float *field, int64_t step, wt_box box)
{
    const int64_t sample = wt_sample_at(points->schedule, step);
    if (sample < 0)
        return;
    const float *amplitudes = points->samples + sample * points->count;
    for (ptrdiff_t i = box.lo[0]; i < box.hi[0]; i++) {
        const int64_t *start = points->row_start + i * m->n[1];
        for (ptrdiff_t j = box.lo[1]; j < box.hi[1]; j++) {
            for (int64_t c = start[j]; c < start[j + 1]; c++) {
                const wt_contact contact = points->contacts[c];
                const ptrdiff_t cell = i * m->stride[0] + j * m->stride[1] + contact.depth;
                const float *taps = points->taps + (ptrdiff_t)contact.taps * WT_TAPS;
                const vec amplitude = splat(contact.weight * amplitudes[contact.point]);
                float *p = field + contact.field * m->size + cell;
                for (int k = 0; k < WT_TAPS; k += LANES) {
                    const vec scale = gain ? load(gain + cell + k) : splat(1);
                    store(p + k, fused(amplitude * load(taps + k), scale, load(p + k)));
                }
            }
        }
    }
}

void wt_record(const wt_medium *m, const wt_points *points, const float *field, int64_t step, wt_box box)
{
    const int64_t sample = wt_sample_at(points->schedule, step);
    if (sample < 0)
        return;
    float *records = points->samples + sample * points->count;
    for (ptrdiff_t i = box.lo[0]; i < box.hi[0]; i++) {
        const int64_t *start = points->row_start + i * m->n[1];
        for (ptrdiff_t j = box.lo[1]; j < box.hi[1]; j++) {
            for (int64_t c = start[j]; c < start[j + 1]; c++) {
                const wt_contact contact = points->contacts[c];
                const float *p = field + contact.field * m->size + i * m->stride[0] + j * m->stride[1] + contact.depth;
                const float *taps = points->taps + (ptrdiff_t)contact.taps * WT_TAPS;
                const vec sum = fused(load(taps), load(p), load(taps + LANES) * load(p + LANES));
                records[contact.point] += contact.weight * ((sum[0] + sum[2]) + (sum[1] + sum[3]));
            }
        }
    }
}

static void add_product(float *restrict sum, const float *restrict a, const float *restrict b, ptrdiff_t count)
{
    for (ptrdiff_t k = 0; k < count; k++)
        sum[k] += a[k] * b[k];
}

void wt_use_frames(const wt_medium *m, const wt_frames *f, const float *gain, const float *now, float *next,
                   int64_t step, wt_box box)
{
    const int64_t sample = wt_sample_at(f->schedule, step);
    if (sample < 0)
        return;
    const ptrdiff_t depth = f->shape[2];
    for (int axis = 0; axis < 2; axis++) {
        box.lo[axis] = wt_max(box.lo[axis], f->corner[axis]);
        box.hi[axis] = wt_min(box.hi[axis], f->corner[axis] + f->shape[axis]);
    }
    for (ptrdiff_t i = box.lo[0]; i < box.hi[0]; i++) {
        for (ptrdiff_t j = box.lo[1]; j < box.hi[1]; j++) {
            const ptrdiff_t cell = i * m->stride[0] + j * m->stride[1] + f->corner[2];
            const ptrdiff_t pixel = ((i - f->corner[0]) * f->shape[1] + j - f->corner[1]) * depth;
            float *frame = f->frames + sample * f->shape[0] * f->shape[1] * depth + pixel;
            switch (f->use) {
            case WT_STORE:
                memcpy(frame, now + cell, (size_t)depth * sizeof(float));
                break;
            case WT_CORRELATE:
                add_product(f->image + pixel, frame, now + cell, depth);
                if (f->energy)
                    add_product(f->energy + pixel, frame, frame, depth);
                break;
            case WT_SCATTER:
                for (ptrdiff_t k = 0; k < depth; k++)
                    next[cell + k] += gain[cell + k] * (f->image[pixel + k] * frame[k]);
                break;
            }
        }
    }
}
