/* Variable-density acoustic and viscoacoustic waves in 2D or 3D, on the grid that staggered.h draws:
 *
 *     dv/dt = -b grad p,     dp/dt = -K div v + L relaxed(div v)
 *
 * b is the buoyancy 1 / density, K the unrelaxed bulk modulus and L its defect, the part that relaxes.
 * Each velocity lies ahead of p along its own axis.
 *
 * Fields: v for each axis of the model, p, and the memory variables. Parameters: b for each axis, K, L.
 */
#include "staggered.h"

enum { SLOTS = 2 };

static int field_count(const wt_medium *m) { return m->ndim + 1; }
static int parameter_count(const wt_medium *m) { return m->ndim + 1 + m->lossy; }
static int array_count(const wt_medium *m) { return field_count(m) + m->lossy * MECHANISMS; }
static ptrdiff_t state_size(const wt_medium *m) { return staggered_size(m, array_count(m), SLOTS); }

INLINE void accelerate(int ndim, bool lossy, const cursor *at)
{
    (void)lossy;
    UNROLLED for (int a = 0; a < ndim; a++)
        advance(at, a, -parameter(at, a) * derivative(at, ndim, axis_of(ndim, a), true, 0));
}

INLINE void compress(int ndim, bool lossy, const cursor *at)
{
    vec rate = derivative(at, 0, 0, false, 1);
    UNROLLED for (int a = 1; a < ndim; a++) rate += derivative(at, a, axis_of(ndim, a), false, 1);
    vec change = -parameter(at, ndim) * rate;
    if (lossy)
        change = fused(parameter(at, ndim + 1), relaxed(at, ndim + 1, rate), change);
    advance(at, ndim, change);
}

INLINE void stage_of(const int ndim, const wt_medium *m, float *state, int stage, wt_box box)
{
    if (stage == 0) {
        mirror(m, state, box, ndim, false, -1);
        sweep(accelerate, ndim, false, m, state, array_count(m), SLOTS, box);
    } else {
        mirror(m, state, box, ndim - 1, true, 1);
        sweep(compress, ndim, m->lossy, m, state, array_count(m), SLOTS, box);
    }
}

static void update(const wt_medium *m, float *state, int64_t step, int stage, wt_box box)
{
    (void)step;
    if (m->ndim == 2)
        stage_of(2, m, state, stage, box);
    else
        stage_of(3, m, state, stage, box);
}

const wt_equation VARIANT(wt_fluid) = {
    .stages = 2,
    .coefficient_count = COEFFICIENT_COUNT,
    .parameter_count = parameter_count,
    .field_count = field_count,
    .state_size = state_size,
    .update = update,
    .field = field,
};
