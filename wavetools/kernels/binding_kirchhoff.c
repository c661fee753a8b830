/* The Python binding of Kirchhoff migration and demigration. */
#include "binding.h"

#include "kirchhoff.h"

static PyObject *kirchhoff(PyObject *module, PyObject *args)
{
    (void)module;
    PyObject *tables, *ends, *filtered, *cube;
    wt_kirchhoff k;
    ptrdiff_t first, stop;
    int models;
    if (!PyArg_ParseTuple(args, "(nnnnnnnnnnnnn)(fffffff)OOOOp", k.n, k.n + 1, k.n + 2, k.coarse, k.coarse + 1,
                          k.coarse + 2, &k.every, &k.tables, &k.traces, &k.levels, &k.length, &first, &stop, k.step,
                          k.step + 1, k.step + 2, &k.start, &k.dt, &k.aperture, &k.alias_free, &tables, &ends,
                          &filtered, &cube, &models))
        return NULL;
    bool is_valid = k.every > 0 && k.traces >= 0 && k.levels > 1 && k.length > 1 && k.length < 1 << 24;
    for (int axis = 0; is_valid && axis < 3; axis++)
        is_valid = k.n[axis] > 0 && k.coarse[axis] >= (axis == 0 && k.n[0] == 1 ? 1 : (k.n[axis] - 1) / k.every + 2);
    require(is_valid && 0 <= first && stop <= k.n[0] * k.n[1], "sizes");
    holdings held = {.count = 0};
    const float *slowness = floats(&held, tables, k.tables * k.coarse[0] * k.coarse[1] * k.coarse[2], 0, "tables");
    const wt_trace *traces = hold(&held, ends, k.traces, sizeof(wt_trace), 0, "traces");
    float *banks = floats(&held, filtered, k.traces * k.levels * k.length, models ? PyBUF_WRITABLE : 0, "banks");
    float *image = floats(&held, cube, k.n[0] * k.n[1] * k.n[2], models ? 0 : PyBUF_WRITABLE, "image");
    for (ptrdiff_t n = 0; traces && n < k.traces * WT_CORNERS; n++) {
        const wt_trace *trace = traces + n / WT_CORNERS;
        const int32_t one = trace->source.tables[n % WT_CORNERS], other = trace->receiver.tables[n % WT_CORNERS];
        is_valid &= one >= 0 && one < k.tables && other >= 0 && other < k.tables;
    }
    if (require(is_valid, "table numbers") && !PyErr_Occurred()) {
        PyThreadState *thread = PyEval_SaveThread();
        const bool done = wt_kirchhoff_sum(&k, slowness, traces, banks, image, first, stop, models);
        PyEval_RestoreThread(thread);
        if (!done)
            PyErr_NoMemory();
    }
    return finish(&held);
}

PyMethodDef wt_kirchhoff_methods[] = {
    {"kirchhoff", kirchhoff, METH_VARARGS, "Sum traces into an image, or the transpose."},
    {NULL, NULL, 0, NULL},
};
