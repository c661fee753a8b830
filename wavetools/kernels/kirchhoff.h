/* Kirchhoff depth migration with anti-aliasing, and its transpose, demigration. Axes are (y, x, z), with one
 * cell along y in 2D. Positions are in metres from the first cell. */
#ifndef WT_KIRCHHOFF_H
#define WT_KIRCHHOFF_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { WT_CORNERS = 8 };

/* A source or a receiver. Its traveltimes are distances times a blend of tables of mean slowness. */
typedef struct {
    int32_t tables[WT_CORNERS];
    float shares[WT_CORNERS];
    float position[3];
    float across, down; /* how far it moves to the next trace, horizontally and vertically */
} wt_end;

typedef struct {
    wt_end source, receiver;
} wt_trace;

typedef struct {
    ptrdiff_t n[3], coarse[3], every; /* the tables have every so many of the image's cells, and one beyond */
    ptrdiff_t tables, traces, levels, length;
    float step[3], start, dt, aperture;
    float alias_free; /* the shift between traces, in seconds, that level 0 of a bank allows */
} wt_kirchhoff;

/* Anti-aliasing is by a filter bank: a trace at `levels` bandwidths, each the one before over the root of 2.
 * Columns `first` to `stop` of the image are summed from the banks; or, if it `models`, spread onto them.
 * False if out of memory. */
bool wt_kirchhoff_sum(const wt_kirchhoff *k, const float *slowness, const wt_trace *traces, float *banks,
                      float *image, ptrdiff_t first, ptrdiff_t stop, bool models);

#endif
