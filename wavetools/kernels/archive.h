/* Lossy compression of the source wavefield for RTM, in block floating point: only the bricks that will be
 * imaged, at 17 bits for a cell.
 *
 * The cells of one row of a brick are 16-bit integers, which share a 16-bit scale.
 */
#ifndef WT_ARCHIVE_H
#define WT_ARCHIVE_H

#include "coupling.h"
#include "region.h"

typedef struct {
    int16_t cells[WT_BRICK];
    uint16_t scale; /* the upper half of a float */
} wt_packet;

/* The index of a frame's column of bricks: hi - lo packets for each of its rows, from packet `start`. */
typedef struct {
    int64_t start;
    int32_t lo, hi;
} wt_shelf;

typedef struct {
    wt_schedule schedule;
    const wt_shelf *shelves; /* (schedule.count, columns), or NULL to keep nothing */
    wt_packet *packets;
    /* Arrays on the grid, from cell (0, 0, 0). With an image, the frames times the field are added to it;
     * without, the field is put in the frames. Its square is added to the energy, if there is one. */
    float *image, *energy;
} wt_archive;

/* The box lies in one column of bricks, and its range of depth is the live one. */
void wt_use_archive(const wt_medium *m, const wt_archive *archive, const float *field, int64_t step, wt_box box);

/* Rows that a shelf has room for. */
static inline ptrdiff_t wt_shelf_rows(const wt_medium *m) { return m->ndim == 3 ? WT_BRICK * WT_BRICK : WT_BRICK; }

#endif
