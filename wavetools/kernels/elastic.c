/* Elastic, VTI and viscoelastic waves on the staggered grid of Virieux (1986), which staggered.h draws:
 *
 *     dv/dt = b div s,     ds/dt = C e - L relaxed(e),     e = the strain rate of v
 *
 * In 3D the solid is isotropic and lossless. In 2D it may be VTI, and a part L of its unrelaxed
 * stiffness C, the modulus defect, may relax. A fluid is a solid with no shear modulus.
 *
 * Normal stresses lie on the nodes, each velocity ahead along its own axis, and each shear stress ahead
 * along both of its axes. At a free surface the caller gives the stiffness of plane stress.
 *
 * Fields: v for each axis of the model; the normal stresses; the shear stresses of axes (0, 1), (0, 2)
 * and (1, 2); the memory variables of each strain.
 * Parameters: b for each axis; the shear modulus at each shear stress; c11 and c13; in 2D c33, and then L
 * in the same order as C.
 */
#include "staggered.h"

INLINE int shears(int ndim) { return ndim == 2 ? 1 : 3; }
INLINE int stress(int ndim, int a, int b) { return a == b ? ndim + a : 2 * ndim + a + b - 1; }

static int field_count(const wt_medium *m) { return m->lossy && m->ndim == 3 ? 0 : 2 * m->ndim + shears(m->ndim); }
static int parameter_count(const wt_medium *m) { return m->ndim == 3 ? 8 : m->lossy ? 10 : 6; }
static int array_count(const wt_medium *m) { return field_count(m) + m->lossy * 3 * MECHANISMS; }
static ptrdiff_t state_size(const wt_medium *m) { return staggered_size(m, array_count(m), 2 * m->ndim); }

INLINE void accelerate(int ndim, const cursor *at, int a)
{
    vec force = derivative(at, stress(ndim, a, 0), 0, a == 0, a);
    UNROLLED for (int b = 1; b < ndim; b++) force += derivative(at, stress(ndim, a, b), axis_of(ndim, b), a == b, a);
    advance(at, a, parameter(at, a) * force);
}

INLINE void accelerate_2d(int ndim, bool lossy, const cursor *at)
{
    (void)lossy;
    accelerate(ndim, at, 0);
    accelerate(ndim, at, 1);
}

/* dt times the derivative of velocity a along axis b. */
INLINE vec gradient(int ndim, const cursor *at, int a, int b)
{
    return derivative(at, a, axis_of(ndim, b), a != b, ndim + a);
}

INLINE void strain_2d(int ndim, bool lossy, const cursor *at)
{
    enum { C55 = 2, C11, C13, C33, DEFECT = 4, MEMORY = 5 };
    const vec xx = gradient(ndim, at, 0, 0), zz = gradient(ndim, at, 1, 1);
    const vec xz = gradient(ndim, at, 0, 1) + gradient(ndim, at, 1, 0);
    vec dsxx = fused(parameter(at, C11), xx, parameter(at, C13) * zz);
    vec dszz = fused(parameter(at, C33), zz, parameter(at, C13) * xx);
    vec dsxz = parameter(at, C55) * xz;
    if (lossy) {
        const vec relaxed_xx = relaxed(at, MEMORY, xx), relaxed_zz = relaxed(at, MEMORY + MECHANISMS, zz);
        dsxx -= fused(parameter(at, C11 + DEFECT), relaxed_xx, parameter(at, C13 + DEFECT) * relaxed_zz);
        dszz -= fused(parameter(at, C33 + DEFECT), relaxed_zz, parameter(at, C13 + DEFECT) * relaxed_xx);
        dsxz -= parameter(at, C55 + DEFECT) * relaxed(at, MEMORY + 2 * MECHANISMS, xz);
    }
    advance(at, stress(ndim, 0, 0), dsxx);
    advance(at, stress(ndim, 1, 1), dszz);
    advance(at, stress(ndim, 0, 1), dsxz);
}

INLINE void compress(int ndim, const cursor *at, int unused)
{
    enum { C11 = 6, C13 };
    (void)unused;
    const vec normal[3] = {gradient(ndim, at, 0, 0), gradient(ndim, at, 1, 1), gradient(ndim, at, 2, 2)};
    const vec c11 = parameter(at, C11), c13 = parameter(at, C13);
    UNROLLED for (int a = 0; a < 3; a++)
        advance(at, stress(ndim, a, a), fused(c11, normal[a], c13 * (normal[(a + 1) % 3] + normal[(a + 2) % 3])));
}

INLINE void shear(int ndim, const cursor *at, int pair)
{
    enum { SHEAR = 3 };
    const int a = pair / 2, b = pair + 1 - a;
    const vec rate = gradient(ndim, at, a, b) + gradient(ndim, at, b, a);
    advance(at, stress(ndim, a, b), parameter(at, SHEAR + pair) * rate);
}

/* In 3D a stage reads more rows than the caches hold, so each of its parts has a sweep to itself. */
#define PART(name, number) \
    INLINE void name##_##number(int ndim, bool lossy, const cursor *at) { (void)lossy, name(ndim, at, number); } \
    static __attribute__((noinline)) void sweep_##name##_##number(const wt_medium *m, float *state, wt_box box) \
    { \
        sweep(name##_##number, 3, false, m, state, 9, 6, box); \
    }
PART(accelerate, 0) PART(accelerate, 1) PART(accelerate, 2)
PART(compress, 0) PART(shear, 0) PART(shear, 1) PART(shear, 2)

static void update(const wt_medium *m, float *state, int64_t step, int stage, wt_box box)
{
    const int ndim = m->ndim, z = ndim - 1, arrays = array_count(m);
    (void)step;
    for (int a = 0; a < ndim; a++) {
        if (stage == 0)
            mirror(m, state, box, stress(ndim, a, z), a != z, -1);
        else
            mirror(m, state, box, a, a == z, 1);
    }
    if (ndim == 2 && stage == 0) {
        sweep(accelerate_2d, 2, false, m, state, arrays, 4, box);
    } else if (ndim == 2) {
        if (m->lossy)
            sweep(strain_2d, 2, true, m, state, arrays, 4, box);
        else
            sweep(strain_2d, 2, false, m, state, arrays, 4, box);
    } else if (stage == 0) {
        sweep_accelerate_0(m, state, box), sweep_accelerate_1(m, state, box), sweep_accelerate_2(m, state, box);
    } else {
        sweep_compress_0(m, state, box);
        sweep_shear_0(m, state, box), sweep_shear_1(m, state, box), sweep_shear_2(m, state, box);
    }
}

const wt_equation VARIANT(wt_elastic) = {
    .stages = 2,
    .coefficient_count = COEFFICIENT_COUNT,
    .parameter_count = parameter_count,
    .field_count = field_count,
    .state_size = state_size,
    .update = update,
    .field = field,
};
