/* The Python binding of the trace kernels: interpolation, NMO, semblance and IBM floats. */
#include "binding.h"

#include "ibm.h"
#include "traces.h"

#define MOST (1 << 27) /* samples that the kernels' int counters allow in a trace */

static const double *doubles(holdings *held, PyObject *array, ptrdiff_t count, const char *what)
{
    return hold(held, array, count, sizeof(double), 0, what);
}

static void hold_weights(holdings *held, PyObject *weights, wt_interpolator *by)
{
    if (require(by->phases > 0 && by->phases < MOST && by->taps > 0 && by->taps < MOST && by->taps % 4 == 0, "taps"))
        by->weights = floats(held, weights, (by->phases + 1) * by->taps, 0, "weights");
}

static PyObject *interpolate(PyObject *module, PyObject *args)
{
    (void)module;
    PyObject *weights, *input, *places, *output;
    wt_interpolator by = {0};
    ptrdiff_t count, length, size;
    int is_each;
    if (!PyArg_ParseTuple(args, "(Onn)(nnnp)OOO", &weights, &by.phases, &by.taps, &count, &length, &size, &is_each,
                          &input, &places, &output))
        return NULL;
    holdings held = {.count = 0};
    require(count >= 0 && length > 0 && size >= 0, "sizes");
    hold_weights(&held, weights, &by);
    const float *traces = floats(&held, input, count * length, 0, "traces");
    const double *positions = doubles(&held, places, is_each ? count * size : size, "positions");
    float *out = floats(&held, output, count * size, PyBUF_WRITABLE, "output");
    if (!PyErr_Occurred()) {
        PyThreadState *thread = PyEval_SaveThread();
        for (ptrdiff_t n = 0; n < count; n++)
            wt_interpolate(&by, traces + n * length, length, positions + is_each * n * size, size, out + n * size);
        PyEval_RestoreThread(thread);
    }
    return finish(&held);
}

static PyObject *move_out(PyObject *module, PyObject *args)
{
    (void)module;
    PyObject *weights, *input, *distances, *functions, *scratch, *output;
    wt_interpolator by = {0};
    wt_moveout how;
    ptrdiff_t count;
    int inverse, shared;
    if (!PyArg_ParseTuple(args, "(Onn)(nn)(dddp)OOpOOO", &weights, &by.phases, &by.taps, &count, &how.length,
                          &how.first, &how.least_slope, &how.taper, &inverse, &input, &distances, &shared,
                          &functions, &scratch, &output))
        return NULL;
    how.inverse = inverse;
    const ptrdiff_t length = how.length;
    holdings held = {.count = 0};
    require(count >= 0 && length > 0 && length < MOST, "sizes");
    hold_weights(&held, weights, &by);
    const float *traces = floats(&held, input, count * length, 0, "traces");
    const double *offsets = doubles(&held, distances, count, "offsets");
    const float *slowness = floats(&held, functions, (shared ? 1 : count) * length, 0, "slowness");
    double *work = hold(&held, scratch, 2 * length, sizeof(double), PyBUF_WRITABLE, "scratch");
    float *out = floats(&held, output, count * length, PyBUF_WRITABLE, "output");
    if (!PyErr_Occurred()) {
        PyThreadState *thread = PyEval_SaveThread();
        for (ptrdiff_t n = 0; n < count; n++)
            wt_move_out(&by, &how, traces + n * length, offsets[n], slowness + (shared ? 0 : n * length), work,
                        out + n * length);
        PyEval_RestoreThread(thread);
    }
    return finish(&held);
}

static PyObject *sum_hyperbolas(PyObject *module, PyObject *args)
{
    (void)module;
    PyObject *input, *distances, *trials, *scratch, *output;
    wt_scan scan;
    ptrdiff_t count;
    if (!PyArg_ParseTuple(args, "(nnnn)(ff)OOOOO", &scan.traces, &scan.length, &scan.fineness, &count, &scan.first,
                          &scan.least_slope, &input, &distances, &trials, &scratch, &output))
        return NULL;
    const ptrdiff_t length = scan.length;
    holdings held = {.count = 0};
    /* Positions are floats, which count exactly only to 2^24. */
    require(scan.traces >= 0 && count >= 0 && length > 0 && scan.fineness > 0 && scan.fineness <= (1 << 24) / length,
            "sizes");
    const float *gather = floats(&held, input, scan.traces * (scan.fineness * length + 2), 0, "gather");
    const double *offsets = doubles(&held, distances, scan.traces, "offsets");
    const double *slowness = doubles(&held, trials, count, "slowness");
    float *work = floats(&held, scratch, length, PyBUF_WRITABLE, "scratch");
    float *out = floats(&held, output, 3 * count * length, PyBUF_WRITABLE, "output");
    if (!PyErr_Occurred()) {
        PyThreadState *thread = PyEval_SaveThread();
        for (ptrdiff_t n = 0; n < count; n++)
            wt_sum_hyperbolas(&scan, gather, offsets, slowness[n], work, out + n * length,
                              out + (count + n) * length, out + (2 * count + n) * length);
        PyEval_RestoreThread(thread);
    }
    return finish(&held);
}

static PyObject *from_ibm(PyObject *module, PyObject *args)
{
    (void)module;
    PyObject *input, *output;
    int swapped;
    holdings held = {.count = 1};
    const Py_buffer *rows = held.views;
    if (!PyArg_ParseTuple(args, "OpO", &input, &swapped, &output) ||
        PyObject_GetBuffer(input, held.views, PyBUF_STRIDES) < 0)
        return NULL;
    bool infinite = false;
    if (require(rows->ndim == 2 && rows->itemsize == 1 && (rows->strides[1] == 1 || !rows->len), "rows")) {
        const ptrdiff_t length = rows->shape[1] / 4;
        float *out = floats(&held, output, rows->shape[0] * length, PyBUF_WRITABLE, "output");
        for (ptrdiff_t n = 0; out && n < rows->shape[0]; n++) {
            const unsigned char *row = (const unsigned char *)rows->buf + n * rows->strides[0];
            infinite |= swapped ? wt_from_ibm(row, length, true, out + n * length)
                                : wt_from_ibm(row, length, false, out + n * length);
        }
    }
    release(&held);
    return PyErr_Occurred() ? NULL : PyBool_FromLong(infinite);
}

PyMethodDef wt_trace_methods[] = {
    {"from_ibm", from_ibm, METH_VARARGS, "Decode rows of IBM floats."},
    {"interpolate", interpolate, METH_VARARGS, "Traces' values between their samples."},
    {"move_out", move_out, METH_VARARGS, "Normal moveout or its inverse."},
    {"sum_hyperbolas", sum_hyperbolas, METH_VARARGS, "The sums behind a gather's semblance."},
    {NULL, NULL, 0, NULL},
};
