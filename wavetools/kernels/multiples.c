#include "multiples.h"

#include <math.h>
#include <string.h>

/* A position that is no number, or is out of range, must not become an index. */
static inline float clamped(float position, float last) { return position > 0 ? position < last ? position : last : 0; }

void wt_joint_forward(const wt_joint *o, const float *model, float *residuals, float *work)
{
    const ptrdiff_t n = o->length, size = o->traces * n;
    const float last = (float)(o->traces - 1) * (1 - 1e-6f);
    memset(residuals, 0, (size_t)(2 * o->orders * size) * sizeof(float));
    for (ptrdiff_t j = 0; j < o->orders; j++)
        for (ptrdiff_t x = 0; x < o->traces; x++) {
            const ptrdiff_t row = j * size + x * n, stop = o->stops[j];
            const float *restrict m = model + row, *times = o->times + row;
            const float low = (float)o->first, high = (float)(stop - 1);
            float *restrict gather = residuals + x * n, *restrict between = residuals + row;
            for (ptrdiff_t i = o->first; i < stop; i++)
                work[i] = m[i] * o->scales[j * n + i];
            for (ptrdiff_t t = o->first + n - stop; t < n; t++)
                if (times[t] >= low && times[t] < high) {
                    const int i = (int)times[t];
                    gather[t] += work[i] + (times[t] - (float)i) * (work[i + 1] - work[i]);
                }
            for (ptrdiff_t i = o->first; j > 0 && i < stop; i++) {
                const float position = clamped(o->places[row + i], last);
                const float *before = model + (j - 1) * size + (int)position * n + i;
                between[i] =
                    o->coupling * (before[0] + (position - (float)(int)position) * (before[n] - before[0]) - m[i]);
            }
            if (x + 1 < o->traces) {
                float *restrict along = residuals + o->orders * size + row;
                const float link = o->links[x];
                for (ptrdiff_t i = o->first; i < stop; i++)
                    along[i] = link * (m[i] - m[i + n]);
            }
        }
}

void wt_joint_adjoint(const wt_joint *o, const float *residuals, float *model, float *work)
{
    const ptrdiff_t n = o->length, size = o->traces * n;
    const float last = (float)(o->traces - 1) * (1 - 1e-6f);
    memset(model, 0, (size_t)(o->orders * size) * sizeof(float));
    for (ptrdiff_t j = 0; j < o->orders; j++)
        for (ptrdiff_t x = 0; x < o->traces; x++) {
            const ptrdiff_t row = j * size + x * n, stop = o->stops[j];
            const float *gather = residuals + x * n, *between = residuals + row, *times = o->times + row;
            const float low = (float)o->first, high = (float)(stop - 1);
            float *m = model + row;
            memset(work, 0, (size_t)n * sizeof(float));
            for (ptrdiff_t t = o->first + n - stop; t < n; t++)
                if (times[t] >= low && times[t] < high) {
                    const int i = (int)times[t];
                    const float later = (times[t] - (float)i) * gather[t];
                    work[i] += gather[t] - later, work[i + 1] += later;
                }
            const float coupling = j ? o->coupling : 0;
            for (ptrdiff_t i = o->first; i < stop; i++)
                m[i] += work[i] * o->scales[j * n + i] - coupling * between[i];
            for (ptrdiff_t i = o->first; j > 0 && i < stop; i++) {
                const float position = clamped(o->places[row + i], last), residual = coupling * between[i];
                const float further = (position - (float)(int)position) * residual;
                float *before = model + (j - 1) * size + (int)position * n + i;
                before[0] += residual - further, before[n] += further;
            }
            if (x + 1 < o->traces) {
                const float *restrict along = residuals + o->orders * size + row, link = o->links[x];
                float *restrict next = m + n;
                for (ptrdiff_t i = o->first; i < stop; i++)
                    m[i] += link * along[i], next[i] -= link * along[i];
            }
        }
}

void wt_joint_precondition(const wt_joint *o, const float *pivots, float *model)
{
    const ptrdiff_t n = o->length;
    for (ptrdiff_t j = 0; j < o->orders; j++) {
        float *m = model + j * o->traces * n;
        const float *p = pivots + j * o->traces * n;
        for (ptrdiff_t x = 0; x < o->traces; x++) {
            const float off_diagonal = x ? o->links[x - 1] * o->links[x - 1] : 0, *before = m + (x ? x - 1 : 1) * n;
            for (ptrdiff_t i = o->first; i < o->stops[j]; i++)
                m[x * n + i] = (m[x * n + i] + off_diagonal * before[i]) * p[x * n + i];
        }
        for (ptrdiff_t x = o->traces - 2; x >= 0; x--) {
            const float off_diagonal = o->links[x] * o->links[x];
            for (ptrdiff_t i = o->first; i < o->stops[j]; i++)
                m[x * n + i] += off_diagonal * p[x * n + i] * m[(x + 1) * n + i];
        }
    }
}

void wt_spread_hyperbolas(const wt_hyperbolas *h, bool adjoint, float *panel, float *gather, float *work)
{
    const int n = (int)h->length, first = h->start < 0 ? -h->start < (float)n ? (int)ceilf(-h->start) : n : 0;
    const float start = h->start, last = (float)(n - 1);
    for (ptrdiff_t s = 0; s < h->slownesses; s++)
        for (ptrdiff_t x = 0; x < h->traces; x++) {
            const float across = h->slowness[s] * h->offsets[x];
            float *restrict m = panel + s * n, *restrict d = gather + x * n;
            for (int i = first; i < n; i++)
                work[i] = sqrtf((start + (float)i) * (start + (float)i) + across * across) - start;
            for (int i = first; i < n && work[i] > -0.5f && work[i] < last; i++) {
                const int t = (int)work[i];
                const float later = work[i] - (float)t;
                if (adjoint)
                    m[i] += d[t] + later * (d[t + 1] - d[t]);
                else
                    d[t] += (1 - later) * m[i], d[t + 1] += later * m[i];
            }
        }
}
