/* Time stepping for any equation: cache tiling, threads, sources, receivers, frames and stopping. */
#ifndef WT_DRIVER_H
#define WT_DRIVER_H

#include "archive.h"
#include "coupling.h"
#include "equation.h"
#include "region.h"

enum { WT_MOST_SETS = 24 }; /* of points, each with samples of its own */

typedef struct {
    const wt_equation *equation;
    const wt_medium *medium;
    float *state;
    int64_t first_step, last_step; /* the state goes from the one time to the other */
    int source_sets, receiver_sets;
    wt_points sources[WT_MOST_SETS], receivers[WT_MOST_SETS];
    wt_frames frames;
    wt_archive archive;    /* it needs a region */
    const wt_life *region; /* of each brick; NULL for the whole grid at every step */
    int threads;
    int block_steps;   /* time steps taken in one pass through the grid */
    ptrdiff_t tile[2]; /* rows in a tile, along axes 0 and 1 */
    /* Called about every 50 ms, on the calling thread only, with the step reached. False stops the run. */
    bool (*carry_on)(void *context, int64_t step);
    void *context;
} wt_run;

typedef enum { WT_DONE, WT_STOPPED, WT_NO_MEMORY } wt_outcome;

/* The results do not depend on run->threads, to the last bit. A stopped run leaves the state unusable. */
wt_outcome wt_propagate(const wt_run *run);

#endif
