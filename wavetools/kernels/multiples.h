/* The operators of joint imaging with multiples, and of the hyperbolic Radon transform. Times are in samples. */
#ifndef WT_MULTIPLES_H
#define WT_MULTIPLES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The model is a panel for each order, [orders][traces][length], of which samples `first` to stops[order] count.
 * It gives 2 orders such arrays of residuals: the gather; the difference of each later panel from the one before;
 * and the differences of each along its offsets. */
typedef struct {
    ptrdiff_t orders, traces, length, first;
    const int64_t *stops;
    const float *scales; /* [orders][length]: a panel's amplitude in the gather */
    const float *times;  /* like the model: the panel's sample for each of the gather's, or a negative number */
    const float *places; /* like the model: the trace of the panel before that has the same angle */
    const float *links;  /* [traces]: the weight of the difference from the next trace */
    float coupling;      /* the weight of the differences between panels */
} wt_joint;

/* `work` is one trace long. */
void wt_joint_forward(const wt_joint *, const float *model, float *residuals, float *work);
void wt_joint_adjoint(const wt_joint *, const float *residuals, float *model, float *work);

/* The preconditioner: a tridiagonal solve along the offsets (the Thomas algorithm), in place, from the matrix's
 * inverse pivots. Its off-diagonal is -links². */
void wt_joint_precondition(const wt_joint *, const float *pivots, float *model);

/* The hyperbolic Radon transform, or velocity stack:
 * gather(x, sqrt(tau² + (s x)²)) is the sum of panel(s, tau), for tau from `start` on. */
typedef struct {
    ptrdiff_t slownesses, traces, length;
    float start;
    const float *slowness, *offsets;
} wt_hyperbolas;

/* It adds to the gather, or for the adjoint to the panel. */
void wt_spread_hyperbolas(const wt_hyperbolas *, bool adjoint, float *panel, float *gather, float *work);

#endif
