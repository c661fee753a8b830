/* The active region: the part of the grid that is worth updating at each step.
 *
 * The grid is cut into bricks of WT_BRICK cells along each axis, and each is live for a range of steps. A
 * column of bricks is updated from its highest live one to its lowest. That depends on the step alone, so
 * tiles, threads and pauses still change no bit.
 */
#ifndef WT_REGION_H
#define WT_REGION_H

#include "equation.h"

enum { WT_BRICK = WT_MARGIN };

/* A brick is live while first <= step < last. */
typedef struct {
    int32_t first, last;
} wt_life;

static inline ptrdiff_t wt_bricks(ptrdiff_t cells) { return (cells + WT_BRICK - 1) / WT_BRICK; }

/* The number of the column of bricks that holds row (i, j). */
static inline ptrdiff_t wt_column(const wt_medium *m, ptrdiff_t i, ptrdiff_t j)
{
    return i / WT_BRICK * wt_bricks(m->n[1]) + j / WT_BRICK;
}

/* Set the box's range of depth to that of its first row. It is empty if no brick is live. */
static inline void wt_live_depths(const wt_medium *m, const wt_life *region, int64_t step, wt_box *box)
{
    ptrdiff_t lo = 0, hi = wt_bricks(m->n[2]);
    const wt_life *column = region + wt_column(m, box->lo[0], box->lo[1]) * hi;
    while (hi > 0 && (step < column[hi - 1].first || step >= column[hi - 1].last))
        hi--;
    while (lo < hi && (step < column[lo].first || step >= column[lo].last))
        lo++;
    box->lo[2] = lo * WT_BRICK;
    box->hi[2] = wt_min(hi * WT_BRICK, m->n[2]);
}

#endif
