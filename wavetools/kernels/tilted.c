/* TTI waves, or any anisotropy in 2D, on a Lebedev grid (Lisitsa and Vishnevskiy, 2010). staggered.h draws it.
 *
 * A tilted axis of symmetry couples normal and shear strains, which the usual staggered grid keeps apart.
 * Here all three stresses lie on the nodes, and again ahead along both axes; both velocities lie ahead
 * along x, and again ahead along z. Nothing is interpolated, so energy is conserved for any stiffness that
 * is not negative, however sharply it changes. With no shear stiffness this is the pseudo-acoustic equation.
 *
 * Fields: vx and vz, ahead along x and then along z; sxx, szz and sxz, on the nodes and then ahead.
 * Parameters: b at the velocities' two places; c11, c33, c55, c13, c15 and c35 at the stresses' two.
 * waves/fd/elastic.py has the table of their numbers.
 *
 * Each `set` is one place of a stage's two. Its derivatives along x are of the fields `beside` it, and those
 * along z of the fields `above` it.
 */
#include "staggered.h"

enum { X = 0, Z = 2, XX = 0, ZZ, XZ, STRESSES = 4, FIELDS = 10, SLOTS = 8 };

static int field_count(const wt_medium *m) { return m->ndim == 2 && !m->lossy ? FIELDS : 0; }
static int parameter_count(const wt_medium *m) { return (void)m, 14; }
static ptrdiff_t state_size(const wt_medium *m) { return staggered_size(m, FIELDS, SLOTS); }

INLINE void accelerate(int ndim, bool lossy, const cursor *at)
{
    (void)ndim, (void)lossy;
    UNROLLED for (int set = 0; set < 2; set++) {
        const int beside = STRESSES + 3 * set, above = STRESSES + 3 * !set, vx = 2 * set, vz = vx + 1;
        const vec b = parameter(at, set);
        advance(at, vx, b * (derivative(at, beside + XX, X, !set, vx) + derivative(at, above + XZ, Z, set, vx)));
        advance(at, vz, b * (derivative(at, beside + XZ, X, !set, vz) + derivative(at, above + ZZ, Z, set, vz)));
    }
}

INLINE void strain(int ndim, bool lossy, const cursor *at)
{
    (void)ndim, (void)lossy;
    UNROLLED for (int set = 0; set < 2; set++) {
        const int beside = 2 * set, above = 2 * !set, slot = 4 + 2 * set, c = 2 + 6 * set, s = STRESSES + 3 * set;
        const vec xx = derivative(at, beside, X, set, slot), zz = derivative(at, above + 1, Z, set, slot + 1);
        const vec xz = derivative(at, beside + 1, X, set, slot + 1) + derivative(at, above, Z, set, slot);
        const vec c13 = parameter(at, c + 3), c15 = parameter(at, c + 4), c35 = parameter(at, c + 5);
        advance(at, s + XX, fused(parameter(at, c), xx, fused(c13, zz, c15 * xz)));
        advance(at, s + ZZ, fused(c13, xx, fused(parameter(at, c + 1), zz, c35 * xz)));
        advance(at, s + XZ, fused(c15, xx, fused(c35, zz, parameter(at, c + 2) * xz)));
    }
}

static void update(const wt_medium *m, float *state, int64_t step, int stage, wt_box box)
{
    (void)step;
    for (int n = 0; n < 4; n++) {
        if (stage == 0)
            mirror(m, state, box, STRESSES + 3 * (n / 2) + ZZ + n % 2, n / 2, -1);
        else
            mirror(m, state, box, n, n / 2, 1);
    }
    if (stage == 0)
        sweep(accelerate, 2, false, m, state, FIELDS, SLOTS, box);
    else
        sweep(strain, 2, false, m, state, FIELDS, SLOTS, box);
}

const wt_equation VARIANT(wt_tilted) = {
    .stages = 2,
    .coefficient_count = COEFFICIENT_COUNT,
    .parameter_count = parameter_count,
    .field_count = field_count,
    .state_size = state_size,
    .update = update,
    .field = field,
};
