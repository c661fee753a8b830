/* Delay-and-sum for event location: onset functions, such as STA/LTA, stacked along traveltimes for every
 * node of a grid and every origin time. */
#ifndef WT_STACK_H
#define WT_STACK_H

#include <stddef.h>
#include <stdint.h>

enum { WT_TILE = 128 }; /* origin times that are summed together */

/* The sums are whole numbers, which the caller has scaled to fit. So they are exact in any order. */
typedef struct {
    ptrdiff_t nodes, traces, length;
    ptrdiff_t first, count; /* the origin times */
    const int16_t *onsets;  /* [traces][length], with room for whole tiles after the greatest lag */
    const uint16_t *lags;   /* [nodes][traces] */
    int16_t *by_time;       /* [count]: the greatest sum at any node */
    int16_t *by_node;       /* [nodes]: the greatest sum at any time */
} wt_stack;

typedef void wt_stack_function(const wt_stack *);

/* NULL if this processor lacks that instruction set. */
wt_stack_function *wt_find_stack(const char *instruction_set);

#endif
