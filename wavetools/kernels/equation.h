/* What the driver needs to know of a wave equation.
 *
 * An equation is one source file that fills in a wt_equation. It updates a box of the grid by one
 * stage of one time step, and knows nothing of threads, tiles, sources, receivers or images. The file
 * is compiled once for each instruction set, and equations.c picks among the results at run time.
 */
#ifndef WT_EQUATION_H
#define WT_EQUATION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    WT_MAX_RADIUS = 8, /* half the highest stencil order */
    WT_PROFILES = 5,
    WT_MARGIN = 16,    /* floats before each row, and the widest vector: rows start on 64 bytes */
};

/* Cells lo[a] <= i < hi[a] along each axis. In depth it starts, and ends unless the row does, on a whole vector. */
typedef struct {
    ptrdiff_t lo[3], hi[3];
} wt_box;

/* The CPML's layers across one axis. They touch the cells i < lo and i >= hi. `profiles` holds
 * WT_PROFILES runs of `length` floats: decay and gain of the recursive convolution between the nodes,
 * the same on the nodes, and the sponge: the fraction of a staggered field that is left after each step. */
typedef struct {
    ptrdiff_t lo, hi, length;
    const float *profiles;
} wt_layers;

/* Axes are (y, x, z) in 3D and (x, one cell, z) in 2D. A row is the cells along z. Every array on
 * the grid has `size` floats, of which those outside the cells are a halo of zeros. */
typedef struct {
    int ndim, radius;
    bool free_surface, lossy;
    ptrdiff_t n[3], stride[2], origin, size; /* cell (i, j, k) is at origin + i stride[0] + j stride[1] + k */
    wt_layers layers[3];
    const float *coefficients; /* of the stencils, in the equation's own order */
    const float *parameters;   /* the equation's material arrays, one after the other */
} wt_medium;

typedef struct {
    /* Sweeps in a time step: 1 for leapfrog, 2 for a velocity-stress scheme. A sweep may read what
     * the one before wrote up to `radius` cells away, and what it has itself written at lower
     * indices: the driver visits boxes in increasing order along axes 0 and 1. */
    int stages;
    int coefficient_count;
    int (*parameter_count)(const wt_medium *medium);
    /* The fields that points may touch. They lie `size` floats apart. */
    int (*field_count)(const wt_medium *medium);
    /* Floats in the wavefields and the layers' memory. All zeros is a medium at rest. */
    ptrdiff_t (*state_size)(const wt_medium *medium);
    void (*update)(const wt_medium *medium, float *state, int64_t step, int stage, wt_box box);
    /* Cell (0, 0, 0) of the first field as `step` begins. */
    float *(*field)(const wt_medium *medium, float *state, int64_t step);
    /* Cell (0, 0, 0) of the array that scales a source term on its way into that field.
     * NULL for an equation whose sources come scaled; it takes no frames either. */
    const float *(*source_gain)(const wt_medium *medium);
} wt_equation;

/* The instruction sets that this build has and this processor runs, slowest first; NULL past the last. */
const char *wt_instruction_set(int number);

/* NULL if either name is unknown. */
const wt_equation *wt_find_equation(const char *name, const char *instruction_set);

static inline ptrdiff_t wt_min(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }
static inline ptrdiff_t wt_max(ptrdiff_t a, ptrdiff_t b) { return a > b ? a : b; }

#endif
