/* The layout of the memory variables of the absorbing layers, a convolutional PML (CPML). */
#ifndef WT_LAYERS_H
#define WT_LAYERS_H

#include "equation.h"
#include "vector.h"

/* Memory is kept for the layers alone: along `axis`, cells from `hi` on follow directly on
 * those before `lo`. Zeros come first, for any taps that reach outside. */
typedef struct {
    ptrdiff_t lo, hi, stride[3], origin, size;
} memory_layout;

static inline ptrdiff_t round_up(ptrdiff_t n, ptrdiff_t unit) { return (n + unit - 1) / unit * unit; }

static inline memory_layout lay_out_memory(const wt_medium *m, int axis)
{
    ptrdiff_t n[3] = {m->n[0], m->n[1], round_up(m->n[2], LANES)};
    memory_layout at = {.lo = m->layers[axis].lo, .hi = m->layers[axis].hi};
    if (axis == 1 && m->ndim == 2)
        return at;
    if (axis == 2) {
        at.lo = round_up(at.lo, LANES);
        at.hi = at.hi / LANES * LANES;
    }
    at.hi = wt_max(at.hi, at.lo);
    const ptrdiff_t zeros = axis == 2 ? round_up(m->radius, LANES) : m->radius;
    n[axis] += zeros - (at.hi - at.lo);
    at.stride[2] = 1;
    at.stride[1] = n[2];
    at.stride[0] = n[2] * n[1];
    at.origin = zeros * at.stride[axis];
    at.size = round_up(n[0] * at.stride[0], WT_MARGIN);
    return at;
}

#endif
