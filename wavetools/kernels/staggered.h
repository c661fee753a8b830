/* The staggered-grid velocity-stress scheme that fluid.c, elastic.c and tilted.c share. Stage 0 of a step
 * takes the particle velocities from t - dt/2 to t + dt/2, and stage 1 the stresses from t to t + dt, both
 * in place.
 *
 * A field that is `ahead` along an axis lies half a cell past the node with its index. In 2D, with x to
 * the right and z down, these are the four places that have the index (i, k):
 *
 *              Virieux's grid: fluid.c, elastic.c          Lebedev's grid: tilted.c
 *
 *                  i            i + 1/2     i + 1              i            i + 1/2     i + 1
 *        k         o---------------+----------o                o---------------+----------o
 *                  | p, or         | vx       |                | sxx szz sxz   | vx vz    |
 *                  | sxx szz       |          |                |               |          |
 *        k + 1/2   +---------------+          |                +---------------+          |
 *                  | vz              sxz      |                | vx vz         sxx szz sxz|
 *                  |                          |                |                          |
 *        k + 1     o--------------------------o                o--------------------------o
 *
 * The nodes (o) are the model's cells. Each buoyancy lies with its velocity, and each modulus with its
 * stress. In 3D, vy is ahead along y, and each shear stress along both of its axes.
 *
 * In the absorbing layers each derivative gets a convolutional PML (CPML). A PML alone feeds waves whose
 * phase runs against their energy, as some do in plates and in anisotropic rock, so a sponge damps the
 * fields there too. Both keep the scheme reciprocal.
 *
 * A free surface lies on the first node of each row. By the method of images, tractions are odd about it and
 * velocities even, which conserves energy.
 *
 * Viscoacoustic and viscoelastic attenuation is by standard linear solids, whose memory variables follow the
 * strain rates.
 */
#ifndef WT_STAGGERED_H
#define WT_STAGGERED_H

#include "layers.h"

/* The coefficients: the difference's weights over its first; for each axis, that first weight times dt over
 * the step; each mechanism's pole and gain. */
enum {
    USUAL_RADIUS = 4,
    MECHANISMS = 3,
    RATE = WT_MAX_RADIUS,
    POLE = RATE + 3,
    GAIN = POLE + MECHANISMS,
    COEFFICIENT_COUNT = GAIN + MECHANISMS,
};

/* Where a sweep has come to: one vector of cells, and all that its update reads. */
typedef struct {
    int ndim, radius;
    bool is_unrolled, may_absorb; /* both known when compiling */
    vec weights[USUAL_RADIUS], rate[3];
    const float *coefficients, *parameters;
    float *fields;
    ptrdiff_t size, stride[3];
    float *memory[3]; /* NULL outside that axis's layers */
    const float *profiles[3];
    ptrdiff_t memory_size[3], length[3];
    vec sponge; /* the fraction of a field that is left after a step */
} cursor;

typedef void cell_update(int ndim, bool lossy, const cursor *at);

/* `load` with a prefetch, for a row that this sweep has not touched yet. */
INLINE vec fetch(const cursor *at, const float *p)
{
    if (at->ndim == 3)
        foresee(p + 4 * LINE);
    return load(p);
}

INLINE vec parameter(const cursor *at, int number) { return fetch(at, at->parameters + number * at->size); }

INLINE void advance(const cursor *at, int number, vec change)
{
    float *p = at->fields + number * at->size;
    const vec sum = fetch(at, p) + change;
    store(p, at->may_absorb ? at->sponge * sum : sum);
}

/* dt times a field's derivative, half a cell ahead of the field or behind it. Each derivative along one
 * axis has a `slot` for its CPML memory variable, psi. */
INLINE vec derivative(const cursor *at, int number, int axis, bool ahead, int slot)
{
    const ptrdiff_t stride = at->stride[axis];
    const float *p = at->fields + number * at->size, *after = p + (ahead ? stride : 0), *before = after - stride;
    vec sum = load(after) - load(before);
    if (at->is_unrolled && axis == 2) {
        sum = ahead ? load_shifted(p, 1) - fetch(at, p) : fetch(at, p) - load_shifted(p, -1);
        UNROLLED for (int d = 1; d < USUAL_RADIUS; d++)
            sum = fused(at->weights[d], load_shifted(p, ahead + d) - load_shifted(p, ahead - 1 - d), sum);
    } else if (at->is_unrolled) {
        UNROLLED for (int d = 1; d < USUAL_RADIUS; d++) {
            after = stepped(after, stride), before = stepped(before, -stride);
            sum = fused(at->weights[d], (d == USUAL_RADIUS - 1 ? fetch(at, after) : load(after)) - load(before), sum);
        }
    } else {
        for (int d = 1; d < at->radius; d++)
            sum = fused(splat(at->coefficients[d]), load(after += stride) - load(before -= stride), sum);
    }
    sum *= at->rate[axis];
    if (!at->may_absorb || !at->memory[axis])
        return sum;
    float *psi = at->memory[axis] + slot * at->memory_size[axis];
    const float *decay = at->profiles[axis] + (ahead ? 0 : 2) * at->length[axis], *gain = decay + at->length[axis];
    const vec psi_next = axis == 2 ? fused(load(gain), sum, load(decay) * fetch(at, psi))
                               : fused(splat(*gain), sum, splat(*decay) * fetch(at, psi));
    store(psi, psi_next);
    return sum + psi_next;
}

/* The part of a strain rate that has relaxed, by the trapezoidal rule. Its memory variables start at
 * field `first`. */
INLINE vec relaxed(const cursor *at, int first, vec rate)
{
    vec sum = splat(0);
    UNROLLED for (int n = 0; n < MECHANISMS; n++) {
        float *memory = at->fields + (first + n) * at->size;
        const vec old = load(memory);
        const vec now = fused(splat(at->coefficients[POLE + n]), old, splat(at->coefficients[GAIN + n]) * rate);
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

/* The method of images: mirror a field above a free surface. */
static inline void mirror(const wt_medium *m, float *state, wt_box box, int number, bool ahead, float sign)
{
    for (ptrdiff_t i = box.lo[0]; m->free_surface && !box.lo[2] && i < box.hi[0]; i++) {
        for (ptrdiff_t j = box.lo[1]; j < box.hi[1]; j++) {
            float *p = state + m->origin + number * m->size + i * m->stride[0] + j * m->stride[1];
            if (sign < 0 && !ahead)
                p[0] = 0;
            for (int d = 1; d <= m->radius; d++)
                p[-d] = sign * p[d - ahead];
        }
    }
}

/* Update cells `from` to `to` of a row, whose first cell is at `row`. If `may_absorb`, they can be anywhere;
 * otherwise none is in a layer. */
INLINE void walk(cell_update *update, const int ndim, const bool lossy, const bool may_absorb, const cursor *row,
                 const memory_layout *vertical, ptrdiff_t from, ptrdiff_t to)
{
    cursor at = *row;
    at.may_absorb = may_absorb;
    for (ptrdiff_t k = from; k < to; k += LANES) {
        at.fields = (float *)stepped(row->fields, k);
        at.parameters = stepped(row->parameters, k);
        if (may_absorb) {
            UNROLLED for (int axis = 0; axis < ndim - 1; axis++)
                at.memory[axis] = row->memory[axis] ? row->memory[axis] + k : NULL;
            at.memory[2] = k < vertical->lo    ? row->memory[2] + k
                           : k >= vertical->hi ? row->memory[2] + (k - (vertical->hi - vertical->lo))
                                               : NULL;
            at.profiles[2] = row->profiles[2] + k;
            at.sponge = row->sponge * load(at.profiles[2] + 4 * at.length[2]);
        }
        update(ndim, lossy, &at);
    }
}

/* Update a box. The state holds `arrays` whole arrays, and then `slots` for each axis's layers. */
INLINE void visit(cell_update *update, const int ndim, const bool is_unrolled, const bool lossy,
                  const wt_medium *m, float *state, int arrays, int slots, wt_box box)
{
    cursor at = {.ndim = ndim, .radius = m->radius, .is_unrolled = is_unrolled};
    at.coefficients = m->coefficients, at.size = m->size;
    memory_layout layouts[3];
    float *memory[3], *unused = state + arrays * m->size;
    UNROLLED for (int d = 0; d < USUAL_RADIUS; d++) at.weights[d] = splat(m->coefficients[d]);
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        layouts[axis] = lay_out_memory(m, axis);
        memory[axis] = unused + layouts[axis].origin;
        unused += slots * layouts[axis].size;
        at.stride[axis] = axis == 2 ? 1 : m->stride[axis];
        at.rate[axis] = splat(m->coefficients[RATE + axis]);
        at.memory_size[axis] = layouts[axis].size;
        at.length[axis] = m->layers[axis].length;
        at.profiles[axis] = m->layers[axis].profiles;
    }
    const ptrdiff_t first = wt_max(box.lo[2], layouts[2].lo), last = wt_min(box.hi[2], layouts[2].hi);
    for (ptrdiff_t i = box.lo[0]; i < box.hi[0]; i++) {
        for (ptrdiff_t j = box.lo[1]; j < box.hi[1]; j++) {
            const ptrdiff_t row = m->origin + i * m->stride[0] + j * m->stride[1];
            float sponge = 1;
            at.fields = state + row, at.parameters = m->parameters + row;
            at.memory[2] = memory[2] + i * layouts[2].stride[0] + j * layouts[2].stride[1];
            UNROLLED for (int axis = 0; axis < ndim - 1; axis++) {
                const memory_layout *layout = layouts + axis;
                const ptrdiff_t index = axis ? j : i, skipped = index < layout->lo ? 0 : layout->hi - layout->lo;
                const ptrdiff_t memory_row =
                    i * layout->stride[0] + j * layout->stride[1] - skipped * layout->stride[axis];
                at.profiles[axis] = m->layers[axis].profiles + index;
                at.memory[axis] = index < layout->lo || index >= layout->hi ? memory[axis] + memory_row : NULL;
                sponge *= at.profiles[axis][4 * at.length[axis]];
            }
            at.sponge = splat(sponge);
            /* The cells outside all layers are most, and get a separate loop. */
            const bool has_inside = is_unrolled && first < last && !at.memory[0] && !at.memory[1];
            for (ptrdiff_t from = box.lo[2], to = has_inside ? first : box.hi[2];; from = last, to = box.hi[2]) {
                walk(update, ndim, lossy, true, &at, layouts + 2, from, to);
                if (!has_inside || to != first)
                    break;
                walk(update, ndim, lossy, false, &at, layouts + 2, first, last);
            }
        }
    }
}

/* `visit`, with the loops of the default order unrolled. */
INLINE void sweep(cell_update *update, const int ndim, const bool lossy, const wt_medium *m, float *state,
                  int arrays, int slots, wt_box box)
{
    if (m->radius == USUAL_RADIUS)
        visit(update, ndim, true, lossy, m, state, arrays, slots, box);
    else
        visit(update, ndim, false, lossy, m, state, arrays, slots, box);
}

/* The kernels' axis for axis `a` of the model. */
INLINE int axis_of(int ndim, int a) { return a == ndim - 1 ? 2 : a; }

#endif
