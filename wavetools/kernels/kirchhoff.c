#include "kirchhoff.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* At each coarse depth of one column: the time in samples, the weight, the shift between traces, and each
 * leg's length and obliquity. */
typedef struct {
    float *restrict slowness, *restrict time, *restrict weight, *restrict shift[3];
    float *restrict length[2], *restrict obliquity[2];
} operator;

/* One column's mean slowness from a source or a receiver: bilinear within each table, and summed over them. */
static void interpolate_slowness(const wt_kirchhoff *k, const float *tables, const wt_end *end,
                                 const ptrdiff_t cell[2], float *restrict slowness)
{
    const ptrdiff_t depth = k->coarse[2];
    memset(slowness, 0, (size_t)depth * sizeof *slowness);
    for (int corner = 0; corner < 4; corner++) {
        ptrdiff_t column = 0;
        float bilinear = 1;
        for (int axis = 0; axis < 2; axis++) {
            const float part = (float)(cell[axis] % k->every) / (float)k->every;
            bilinear *= corner >> axis & 1 ? part : 1 - part;
            column = column * k->coarse[axis] + cell[axis] / k->every + (corner >> axis & 1);
        }
        for (int n = 0; bilinear > 0 && n < WT_CORNERS && end->shares[n] > 0; n++) {
            const float *table = tables + (end->tables[n] * k->coarse[0] * k->coarse[1] + column) * depth;
            for (ptrdiff_t z = 0; z < depth; z++)
                slowness[z] += bilinear * end->shares[n] * table[z];
        }
    }
}

/* Directions are those of straight rays, whose slope of time against position is right to first order. */
static void add_leg(const wt_kirchhoff *k, const wt_end *end, const ptrdiff_t cell[2], int leg, operator at)
{
    const float y = (float)cell[0] * k->step[0] - end->position[0], x = (float)cell[1] * k->step[1] - end->position[1];
    const float dz = (float)k->every * k->step[2], top = -end->position[2], across = end->across, down = end->down;
    const float level = x * x + y * y + 1e-6f, rate = 1 / k->dt, sideways = down * sqrtf(level);
    for (int z = 0; z < (int)k->coarse[2]; z++) {
        const float below = top + (float)z * dz, distance = sqrtf(level + below * below), inverse = 1 / distance;
        at.time[z] += at.slowness[z] * distance * rate;
        at.length[leg][z] = distance + k->step[2];
        at.obliquity[leg][z] = (across * fabsf(below) + sideways) * inverse;
        at.shift[0][z] += across * y * at.slowness[z] * inverse;
        at.shift[1][z] += across * x * at.slowness[z] * inverse;
        at.shift[2][z] += down * below * at.slowness[z] * inverse;
    }
}

/* The migration weight. Each end counts by how far it moves across its ray (its obliquity), and by the ratio
 * of the two legs' geometrical spreading. */
static void weigh(const wt_kirchhoff *k, const wt_trace *trace, operator at)
{
    const float motion = trace->source.across + trace->source.down + trace->receiver.across + trace->receiver.down;
    const float scale = motion > 0 ? 1 / motion : 0, unweighted = motion > 0 ? 0.0f : 1.0f;
    const bool flat = k->n[0] == 1;
    for (ptrdiff_t z = 0; z < k->coarse[2]; z++) {
        const float ratio = at.length[1][z] / at.length[0][z], spreading = flat ? sqrtf(ratio) : ratio;
        at.weight[z] = unweighted + scale * (at.obliquity[0][z] * spreading + at.obliquity[1][z] / spreading);
    }
}

static inline void sum_column(const bool models, const wt_kirchhoff *k, operator at, float taper,
                              float *restrict bank, float *restrict column)
{
    const ptrdiff_t length = k->length;
    const float last = (float)(length - 1), top_level = (float)k->levels - 1.001f, part = 1 / (float)k->every;
    for (ptrdiff_t c = 0, first = 0; first < k->n[2]; c++, first += k->every) {
        if (at.time[c] >= last && at.time[c + 1] >= last)
            continue;
        const float squared = at.shift[0][c] * at.shift[0][c] + at.shift[1][c] * at.shift[1][c] +
                              at.shift[2][c] * at.shift[2][c];
        const float ratio = squared / (k->alias_free * k->alias_free);
        float level = 0;
        if (ratio > 1) { /* log2, near enough, from the float's own bits */
            int32_t bits;
            memcpy(&bits, &ratio, sizeof bits);
            level = (float)(bits - 0x3F800000) * 0x1p-23f;
            level = level < top_level ? level : top_level;
        }
        float *wide = bank + (ptrdiff_t)level * length, *narrow = wide + length;
        const float mix = level - (float)(int)level;
        const float dt = (at.time[c + 1] - at.time[c]) * part, dw = (at.weight[c + 1] - at.weight[c]) * part;
        for (int z = 0; z < k->every && first + z < k->n[2]; z++) {
            const float time = at.time[c] + (float)z * dt, weight = taper * (at.weight[c] + (float)z * dw);
            if (!(time >= 0 && time < last))
                continue;
            const int i = (int)time;
            const float late = weight * (time - (float)i), early = weight - late;
            if (models) {
                const float smooth = mix * column[first + z], sharp = column[first + z] - smooth;
                wide[i] += early * sharp, wide[i + 1] += late * sharp;
                narrow[i] += early * smooth, narrow[i + 1] += late * smooth;
            } else {
                const float sharp = early * wide[i] + late * wide[i + 1];
                column[first + z] += sharp + mix * (early * narrow[i] + late * narrow[i + 1] - sharp);
            }
        }
    }
}

bool wt_kirchhoff_sum(const wt_kirchhoff *k, const float *slowness, const wt_trace *traces, float *banks,
                      float *image, ptrdiff_t first, ptrdiff_t stop, bool models)
{
    const ptrdiff_t depth = k->coarse[2];
    float *work = malloc(10 * (size_t)depth * sizeof *work);
    if (!work)
        return false;
#define RUN(n) (work + (n) * depth)
    const operator at = {RUN(0), RUN(1), RUN(2), {RUN(3), RUN(4), RUN(5)}, {RUN(6), RUN(7)}, {RUN(8), RUN(9)}};
    for (ptrdiff_t n = 0; n < k->traces; n++) {
        const wt_end *ends[2] = {&traces[n].source, &traces[n].receiver};
        for (ptrdiff_t column = first; column < stop; column++) {
            const ptrdiff_t cell[2] = {column / k->n[1], column % k->n[1]};
            float beyond = 0; /* the box that holds the source and the receiver */
            for (int axis = 0; axis < 2; axis++) {
                const float here = (float)cell[axis] * k->step[axis];
                const float a = here - ends[0]->position[axis], b = here - ends[1]->position[axis];
                beyond += a * b > 0 ? (a * a < b * b ? a * a : b * b) : 0;
            }
            const float rise = 3 * (1 - sqrtf(beyond) / k->aperture);
            if (!(rise > 0))
                continue;
            memset(RUN(3), 0, 3 * (size_t)depth * sizeof *work);
            for (ptrdiff_t z = 0; z < depth; z++)
                at.time[z] = -k->start / k->dt;
            for (int leg = 0; leg < 2; leg++) {
                interpolate_slowness(k, slowness, ends[leg], cell, at.slowness);
                add_leg(k, ends[leg], cell, leg, at);
            }
            weigh(k, traces + n, at);
            const float taper = rise < 1 ? rise * rise * (3 - 2 * rise) : 1;
            float *bank = banks + n * k->levels * k->length;
            if (models)
                sum_column(true, k, at, taper, bank, image + column * k->n[2]);
            else
                sum_column(false, k, at, taper, bank, image + column * k->n[2]);
        }
    }
    free(work);
    return true;
}
