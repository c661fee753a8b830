/* The Python binding of the dynamic time warping (DTW) kernel. */
#include "binding.h"

#include "warp.h"

static PyObject *warp_paths(PyObject *module, PyObject *args)
{
    (void)module;
    PyObject *knots, *first, *g, *out;
    const char *set;
    int is_at_knots, is_absolute, wants_paths;
    wt_warping w = {0};
    if (!PyArg_ParseTuple(args, "s(nnnnnnnnn)(dd)(ppp)OOOO", &set, &w.lines, &w.length, &w.lags, &w.knot_count,
                          &w.knot_stride, &w.rest, &w.per_sample, w.known, w.known + 1, w.slopes, w.slopes + 1,
                          &is_at_knots, &is_absolute, &wants_paths, &knots, &first, &g, &out))
        return NULL;
    w.is_at_knots = is_at_knots, w.is_absolute = is_absolute;
    wt_warp_function *warp = wt_find_warp(set);
    require(warp && w.lines > 0 && w.knot_count > 0 && w.rest >= 0 && w.rest < w.lags && w.per_sample > 0 &&
                (!w.knot_stride || w.knot_stride == w.knot_count) && w.slopes[0] <= w.slopes[1], "sizes");
    holdings held = {.count = 0};
    const ptrdiff_t count = w.knot_stride ? w.lines * w.knot_count : w.knot_count;
    w.knots = hold(&held, knots, count, sizeof(int64_t), 0, "knots");
    for (ptrdiff_t n = 0; !PyErr_Occurred() && n < count; n++)
        require((n % w.knot_count ? w.knots[n] > w.knots[n - 1] : !w.knots[n]) &&
                    ((n + 1) % w.knot_count || w.knots[n] == w.length - 1), "knots");
    if (g == Py_None) {
        w.errors = floats(&held, first, w.lines * (is_at_knots ? w.knot_count : w.length) * w.lags, 0, "errors");
    } else {
        w.f = floats(&held, first, w.lines * w.length, 0, "reference");
        w.g = floats(&held, g, w.lines * ((w.length - 1) * w.per_sample + w.lags), 0, "traces");
    }
    const ptrdiff_t size = w.lines * w.knot_count * (wants_paths ? 1 : w.lags);
    *(wants_paths ? &w.paths : &w.costs) = floats(&held, out, size, PyBUF_WRITABLE, "output");
    if (!PyErr_Occurred()) {
        PyThreadState *thread = PyEval_SaveThread();
        const bool fits = warp(&w);
        PyEval_RestoreThread(thread);
        if (!fits)
            PyErr_NoMemory();
    }
    return finish(&held);
}

PyMethodDef wt_warp_methods[] = {
    {"warp_paths", warp_paths, METH_VARARGS, "Find least-cost paths through alignment errors."},
    {NULL, NULL, 0, NULL},
};
