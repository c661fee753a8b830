/* The constant-density acoustic equation, by leapfrog on a regular grid:
 *
 *     p(t + dt) = 2 p(t) - p(t - dt) + gain (D_z + r_0 D_0 + r_1 D_1) p(t),     gain = (v dt / dz)^2
 *
 * D is the centred second difference of order 2 radius along an axis, and r = (dz / that axis's step)^2.
 *
 * The absorbing layers are a convolutional PML (CPML). Write D = -G'G, where the one-sided difference G has
 * radius + 1 taps. Stretching an axis by s(x, omega) turns D into
 *
 *     -(1/s) G' (1/s) G p  =  D p - G' psi + zeta,
 *     psi = (1/s - 1) G p,     zeta = (1/s - 1) (D p - G' psi),
 *
 * and each (1/s - 1) is one recursion in time. This form matches the very stencil of the interior, so
 * thin layers do; it needs psi only at lower indices, so a step stays one sweep; and s times it is
 * symmetric, so the scheme is exactly reciprocal between cells outside the layers. The adjoint is
 * therefore this same kernel, run on time-reversed signals.
 *
 * A free surface is p = 0 on the first cell of each row, with an odd image above it.
 */
#include "layers.h"

/* The coefficients: D's weights at distances 0, 1, ...; G's taps; r for each axis; the weight of the
 * centre in the whole Laplacian. */
enum {
    SECOND = 0,
    FACTOR = SECOND + WT_MAX_RADIUS + 1,
    RATIO = FACTOR + WT_MAX_RADIUS + 1,
    CENTRE = RATIO + 3,
    COEFFICIENT_COUNT
};

static ptrdiff_t state_size(const wt_medium *m)
{
    ptrdiff_t size = 2 * m->size;
    for (int axis = 0; axis < 3; axis++)
        size += 2 * lay_out_memory(m, axis).size;
    return size;
}

static int parameter_count(const wt_medium *m) { return (void)m, 1; }
static int field_count(const wt_medium *m) { return (void)m, 1; }

static float *field(const wt_medium *m, float *state, int64_t step)
{
    return state + (step & 1) * m->size + m->origin;
}

static const float *source_gain(const wt_medium *m) { return m->parameters + m->origin; }

enum { GROUP = REGISTERS / 8 };

#define EACH_ROW UNROLLED for (int row = 0; row < rows; row++)
#define EACH_DISTANCE UNROLLED for (int d = 1; d <= radius; d++)

/* The interior formula on `rows` neighbouring rows at once, which share most of what they load. Their
 * sums are built side by side, since each term has to wait for the one before. `next` holds p(t - dt).
 * If the cell `is_square`, each r is 1 and there is just one sum. */
INLINE void leapfrog(const int ndim, const int radius, const int rows, const bool is_square, const wt_medium *m,
                     const float *now, float *next, const float *gain, ptrdiff_t from, ptrdiff_t to)
{
    const ptrdiff_t to_next = next - now, to_gain = gain - now;
    const ptrdiff_t across = m->stride[ndim - 2], planes = m->stride[0];
    const vec centre = splat(m->coefficients[CENTRE]);
    const vec ratio_across = splat(m->coefficients[RATIO + ndim - 2]);
    const vec ratio_planes = splat(m->coefficients[RATIO]);
    vec weight[WT_MAX_RADIUS + 1];
    EACH_DISTANCE weight[d] = splat(m->coefficients[SECOND + d]);

    for (ptrdiff_t k = from; k < to; k += LANES) {
        vec column[2 * WT_MAX_RADIUS + GROUP], *middle = column + radius;
        vec sum[GROUP], apart[GROUP], *part = is_square ? sum : apart;
        const float *p[GROUP], *before = stepped(now, k), *after = before;
        EACH_ROW {
            middle[row] = load(p[row] = after = row ? stepped(after, across) : after);
            sum[row] = centre * middle[row];
        }
        EACH_DISTANCE {
            middle[-d] = load(before = stepped(before, -across));
            middle[rows - 1 + d] = load(after = stepped(after, across));
            EACH_ROW add_term(part + row, d == 1 && !is_square, weight[d], middle[row + d] + middle[row - d]);
        }
        if (!is_square)
            EACH_ROW add_term(sum + row, false, ratio_across, part[row]);
        if (ndim == 3) {
            before = after = p[0];
            EACH_DISTANCE {
                before = stepped(before, -planes), after = stepped(after, planes);
                EACH_ROW add_term(part + row, d == 1 && !is_square, weight[d],
                                  load(before + row * across) + load(after + row * across));
            }
            if (!is_square)
                EACH_ROW add_term(sum + row, false, ratio_planes, part[row]);
            /* All that is new in the next plane. The rows take turns, so that each cache line is asked for once. */
            UNROLLED for (int row = 0; row < rows; row += LINE / LANES) {
                const float *ahead = p[row] + planes + (k / LANES & (LINE / LANES - 1) & (rows - 1)) * across;
                foresee(ahead + to_gain), foresee(ahead + to_next), foresee(ahead + radius * planes);
                foresee(ahead + radius * across), foresee(ahead - radius * across);
            }
        }
        EACH_DISTANCE {
            EACH_ROW add_term(sum + row, false, weight[d], load_shifted(p[row], d) + load_shifted(p[row], -d));
        }
        EACH_ROW {
            const vec extrapolated = fused(splat(2), middle[row], -load(p[row] + to_next));
            sum[row] = fused(load(p[row] + to_gain), sum[row], extrapolated);
        }
        EACH_ROW store((float *)p[row] + to_next, sum[row]);
    }
}

/* Rows are grouped along x, which is axis 1 in 3D and axis 0 in 2D. */
INLINE void leapfrog_plane(const int ndim, const int radius, const bool is_square, const wt_medium *m,
                           const float *now, float *next, wt_box box)
{
    const float *gain = source_gain(m);
    const int x = ndim - 2;
    ptrdiff_t i = box.lo[x], row = box.lo[0] * m->stride[0] + box.lo[1] * m->stride[1];
    for (; i + GROUP <= box.hi[x]; i += GROUP, row += GROUP * m->stride[x])
        leapfrog(ndim, radius, GROUP, is_square, m, now + row, next + row, gain + row, box.lo[2], box.hi[2]);
    for (; i < box.hi[x]; i++, row += m->stride[x])
        leapfrog(ndim, radius, 1, is_square, m, now + row, next + row, gain + row, box.lo[2], box.hi[2]);
}

/* Inside a layer: the neighbour `d` cells along the axis, and a profile's value at cell i of the axis. */
INLINE vec neighbour(const bool vertical, const float *p, ptrdiff_t stride, int d)
{
    return vertical ? load_shifted(p, d) : load(p + d * stride);
}

INLINE vec profile(const bool vertical, const float *values, ptrdiff_t i, ptrdiff_t k)
{
    return vertical ? load(values + k) : splat(values[i]);
}

/* Add one axis's CPML terms to a box that has had the interior formula. The box lies within one layer. */
INLINE void add_cpml(const bool vertical, const int ndim, const int radius, const wt_medium *m, int axis,
                     const memory_layout *at, float *restrict memory, const float *restrict now,
                     float *restrict next, wt_box box)
{
    const ptrdiff_t length = m->layers[axis].length, gap = at->hi - at->lo;
    const ptrdiff_t stride = vertical ? 1 : m->stride[axis], memory_stride = at->stride[axis];
    const float *profiles = m->layers[axis].profiles, *gain = source_gain(m);
    const vec ratio = splat(m->coefficients[RATIO + axis]);
    vec tap[WT_MAX_RADIUS + 1], weight[WT_MAX_RADIUS + 1];
    UNROLLED for (int d = 0; d <= radius; d++) {
        tap[d] = splat(m->coefficients[FACTOR + d]);
        weight[d] = splat(m->coefficients[SECOND + d]);
    }
    float *psi = memory + at->origin - (box.lo[axis] >= at->hi ? gap * memory_stride : 0);
    float *zeta = psi + at->size;

    /* All of psi first: reading it back at once, shifted, would stall on the pending stores. */
    UNROLLED for (int pass = 0; pass < 2; pass++) {
        for (ptrdiff_t i = box.lo[0]; i < box.hi[0]; i++) {
            for (ptrdiff_t j = box.lo[1]; j < box.hi[1]; j++) {
                const ptrdiff_t row = i * m->stride[0] + j * m->stride[1], index = axis == 0 ? i : j;
                const ptrdiff_t memory_row = i * at->stride[0] + j * at->stride[1];
                for (ptrdiff_t k = box.lo[2]; k < box.hi[2]; k += LANES) {
                    const ptrdiff_t slot = memory_row + k;
                    const float *p = now + row + k;
                    const vec decay = profile(vertical, profiles + (2 * pass) * length, index, k);
                    const vec layer_gain = profile(vertical, profiles + (2 * pass + 1) * length, index, k);
                    if (pass == 0) {
                        if (ndim == 3)
                            foresee(psi + slot + at->stride[0]), foresee(zeta + slot + at->stride[0]);
                        vec difference = tap[0] * load(p);
                        EACH_DISTANCE difference = fused(tap[d], neighbour(vertical, p, stride, d), difference);
                        store(psi + slot, fused(layer_gain, difference, decay * load(psi + slot)));
                        continue;
                    }
                    vec flux = tap[0] * load(psi + slot), second = weight[0] * load(p);
                    EACH_DISTANCE {
                        flux = fused(tap[d], neighbour(vertical, psi + slot, memory_stride, -d), flux);
                        const vec pair = neighbour(vertical, p, stride, d) + neighbour(vertical, p, stride, -d);
                        second = fused(weight[d], pair, second);
                    }
                    const vec zeta_next = fused(layer_gain, second - flux, decay * load(zeta + slot));
                    store(zeta + slot, zeta_next);
                    store(next + row + k, fused(ratio * load(gain + row + k), zeta_next - flux, load(next + row + k)));
                }
            }
        }
    }
}

INLINE void sweep(const int ndim, const int radius, const wt_medium *m, float *state, int64_t step, wt_box box)
{
    float *now = field(m, state, step), *next = field(m, state, step + 1);
    const bool is_square = m->coefficients[RATIO] == 1 && m->coefficients[RATIO + ndim - 2] == 1;
    const memory_layout layouts[3] = {lay_out_memory(m, 0), lay_out_memory(m, 1), lay_out_memory(m, 2)};

    /* A plane of constant y at a time, so that the layers find it in cache. In 2D the box is one plane. */
    const int y = 3 - ndim;
    for (wt_box plane = box; plane.lo[y] < box.hi[y]; plane.lo[y]++) {
        plane.hi[y] = plane.lo[y] + 1;
        if (m->free_surface && !box.lo[2])
            for (ptrdiff_t i = plane.lo[0]; i < plane.hi[0]; i++)
                for (ptrdiff_t j = plane.lo[1]; j < plane.hi[1]; j++) {
                    float *p = now + i * m->stride[0] + j * m->stride[1];
                    EACH_DISTANCE p[-d] = -p[d];
                }

        if (is_square)
            leapfrog_plane(ndim, radius, true, m, now, next, plane);
        else
            leapfrog_plane(ndim, radius, false, m, now, next, plane);

        float *memory = state + 2 * m->size;
        for (int axis = 0; axis < 3; axis++) {
            const memory_layout *at = layouts + axis;
            for (int side = 0; at->size && side < 2; side++) {
                wt_box part = plane;
                part.lo[axis] = wt_max(plane.lo[axis], side ? at->hi : 0);
                part.hi[axis] = wt_min(plane.hi[axis], side ? m->n[axis] : at->lo);
                if (part.lo[axis] >= part.hi[axis])
                    continue;
                if (axis == 2)
                    add_cpml(true, ndim, radius, m, 2, at, memory, now, next, part);
                else
                    add_cpml(false, ndim, radius, m, axis, at, memory, now, next, part);
            }
            memory += 2 * at->size;
        }
    }
}

#define EACH_RADIUS(X) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8)
#define DEFINE(ndim, radius) \
    static void sweep_##ndim##_##radius(const wt_medium *m, float *state, int64_t step, wt_box box) \
    { \
        sweep(ndim, radius, m, state, step, box); \
    }
#define DEFINE_BOTH(radius) DEFINE(2, radius) DEFINE(3, radius)
#define NAME_BOTH(radius) {sweep_2_##radius, sweep_3_##radius},
EACH_RADIUS(DEFINE_BOTH)

static void update(const wt_medium *m, float *state, int64_t step, int stage, wt_box box)
{
    static void (*const sweeps[][2])(const wt_medium *, float *, int64_t, wt_box) = {EACH_RADIUS(NAME_BOTH)};
    (void)stage;
    sweeps[m->radius - 1][m->ndim - 2](m, state, step, box);
}

const wt_equation VARIANT(wt_acoustic) = {
    .stages = 1,
    .coefficient_count = COEFFICIENT_COUNT,
    .parameter_count = parameter_count,
    .field_count = field_count,
    .state_size = state_size,
    .update = update,
    .field = field,
    .source_gain = source_gain,
};
