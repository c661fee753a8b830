/* What the velocity-stress equations share. Stage 0 of a step takes the particle velocities from
 * t - dt/2 to t + dt/2, and stage 1 the stresses from t to t + dt, both in place.
 *
 * A field that is `ahead` along an axis lies half a cell past the node with its index.
 *
 * In the absorbing layers each derivative gets a convolutional PML. A PML alone feeds waves whose phase
 * runs against their energy, as some do in plates and in anisotropic rock, so the fields fade there too.
 * Both keep the scheme reciprocal.
 *
 * A free surface lies on the first node of each row. Tractions are odd about it and velocities even,
 * which conserves energy.
 *
 * Attenuation is by standard linear solids, whose memory follows the strain rates.
 */
#ifndef WT_STAGGERED_H
#define WT_STAGGERED_H

#include "layers.h"

/* The coefficients: each axis's difference weights times dt / its step; each mechanism's pole and gain. */
enum {
    MECHANISMS = 3,
    POLE = 3 * WT_MAX_RADIUS,
    FEED = POLE + MECHANISMS,
    COEFFICIENT_COUNT = FEED + MECHANISMS,
};

/* One vector of cells. */
typedef struct {
    int radius;
    const float *coefficients, *parameters;
    float *fields;
    ptrdiff_t size, stride[3];
    float *memory[3]; /* NULL outside that axis's layers */
    const float *profiles[3];
    ptrdiff_t memory_size[3], length[3];
    vec keep;
} place;

typedef void cell_update(int ndim, bool lossy, const place *at);

INLINE vec parameter(const place *at, int number) { return load(at->parameters + number * at->size); }

INLINE void advance(const place *at, int number, vec change)
{
    float *p = at->fields + number * at->size;
    store(p, at->keep * (load(p) + change));
}

/* dt times a field's derivative, half a cell ahead of the field or behind it. Each derivative along one
 * axis has its own `slot` in the layers' memory. */
INLINE vec slope(const place *at, int number, int axis, bool ahead, int slot)
{
    const ptrdiff_t stride = at->stride[axis];
    const float *after = at->fields + number * at->size + (ahead ? stride : 0), *before = after - stride;
    const float *weights = at->coefficients + axis * WT_MAX_RADIUS;
    vec sum = splat(weights[0]) * (load(after) - load(before));
    for (int d = 1; d < at->radius; d++) {
        after = axis == 2 ? after + 1 : stepped(after, stride);
        before = axis == 2 ? before - 1 : stepped(before, -stride);
        sum = fused(splat(weights[d]), load(after) - load(before), sum);
    }
    if (__builtin_expect(!at->memory[axis], 1))
        return sum;
    float *psi = at->memory[axis] + slot * at->memory_size[axis];
    const float *decay = at->profiles[axis] + (ahead ? 0 : 2) * at->length[axis], *gain = decay + at->length[axis];
    const vec held = axis == 2 ? fused(load(gain), sum, load(decay) * load(psi))
                               : fused(splat(*gain), sum, splat(*decay) * load(psi));
    store(psi, held);
    return sum + held;
}

/* The part of a strain rate that has relaxed, by the trapezoidal rule. Its memory starts at field `first`. */
INLINE vec relaxed(const place *at, int first, vec rate)
{
    vec sum = splat(0);
    UNROLLED for (int n = 0; n < MECHANISMS; n++) {
        float *memory = at->fields + (first + n) * at->size;
        const vec old = load(memory);
        const vec now = fused(splat(at->coefficients[POLE + n]), old, splat(at->coefficients[FEED + n]) * rate);
        store(memory, now);
        sum += old + now;
    }
    return sum;
}

static inline ptrdiff_t staggered_size(const wt_medium *m, int arrays, int slots)
{
    ptrdiff_t size = arrays * m->size;
    for (int axis = 0; axis < 3; axis++)
        size += slots * lay_out_memory(m, axis).size;
    return size;
}

static float *field(const wt_medium *m, float *state, int64_t step) { return (void)step, state + m->origin; }

/* Put a field's image above a free surface. */
static inline void mirror(const wt_medium *m, float *state, wt_box box, int number, bool ahead, float sign)
{
    for (ptrdiff_t i = box.lo[0]; m->free_surface && i < box.hi[0]; i++) {
        for (ptrdiff_t j = box.lo[1]; j < box.hi[1]; j++) {
            float *p = state + m->origin + number * m->size + i * m->stride[0] + j * m->stride[1];
            if (sign < 0 && !ahead)
                p[0] = 0;
            for (int d = 1; d <= m->radius; d++)
                p[-d] = sign * p[d - ahead];
        }
    }
}

/* Update a box. The state holds `arrays` whole arrays, and then `slots` for each axis's layers. */
INLINE void visit(cell_update *update, const int ndim, const int radius, const bool lossy, const wt_medium *m,
                  float *state, int arrays, int slots, wt_box box)
{
    place at = {.radius = radius, .coefficients = m->coefficients, .size = m->size};
    memory_layout layouts[3];
    float *memory[3], *free = state + arrays * m->size;
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        layouts[axis] = lay_out_memory(m, axis);
        memory[axis] = free + layouts[axis].origin;
        free += slots * layouts[axis].size;
        at.stride[axis] = axis == 2 ? 1 : m->stride[axis];
        at.memory_size[axis] = layouts[axis].size;
        at.length[axis] = m->layers[axis].length;
    }
    const ptrdiff_t depth = m->n[2], top = layouts[2].lo, bottom = layouts[2].hi;
    const float *vertical = m->layers[2].profiles;
    for (ptrdiff_t i = box.lo[0]; i < box.hi[0]; i++) {
        for (ptrdiff_t j = box.lo[1]; j < box.hi[1]; j++) {
            const ptrdiff_t row = m->origin + i * m->stride[0] + j * m->stride[1];
            float *rows[3] = {NULL, NULL, memory[2] + i * layouts[2].stride[0] + j * layouts[2].stride[1]}, keep = 1;
            UNROLLED for (int axis = 0; axis < ndim - 1; axis++) {
                const memory_layout *layout = layouts + axis;
                const ptrdiff_t index = axis ? j : i, skipped = index < layout->lo ? 0 : layout->hi - layout->lo;
                at.profiles[axis] = m->layers[axis].profiles + index;
                keep *= at.profiles[axis][4 * at.length[axis]];
                if (index < layout->lo || index >= layout->hi)
                    rows[axis] = memory[axis] + i * layout->stride[0] + j * layout->stride[1] -
                                 skipped * layout->stride[axis];
            }
            for (ptrdiff_t k = 0; k < depth; k += LANES) {
                at.fields = state + row + k;
                at.parameters = m->parameters + row + k;
                at.memory[0] = rows[0] ? rows[0] + k : NULL;
                at.memory[1] = rows[1] ? rows[1] + k : NULL;
                at.memory[2] = k < top ? rows[2] + k : k >= bottom ? rows[2] + k - (bottom - top) : NULL;
                at.profiles[2] = vertical + k;
                at.keep = splat(keep) * load(vertical + 4 * at.length[2] + k);
                update(ndim, lossy, &at);
            }
        }
    }
}

/* `visit`, with the loops of the default order unrolled. */
INLINE void sweep(cell_update *update, const int ndim, const bool lossy, const wt_medium *m, float *state,
                  int arrays, int slots, wt_box box)
{
    if (m->radius == 4)
        visit(update, ndim, 4, lossy, m, state, arrays, slots, box);
    else
        visit(update, ndim, m->radius, lossy, m, state, arrays, slots, box);
}

/* The kernels' axis for axis `a` of the model. */
INLINE int axis_of(int ndim, int a) { return a == ndim - 1 ? 2 : a; }

#endif
