/* The Python binding of the cross-spectrum kernel. */
#include "binding.h"

#include "cross.h"

static PyObject *cross_spectra(PyObject *module, PyObject *args)
{
    (void)module;
    PyObject *sources, *receivers, *ends, *windows, *weights, *sums;
    const char *set;
    ptrdiff_t channels[2];
    wt_cross c;
    if (!PyArg_ParseTuple(args, "s(nnnnnnn)OOOOOO", &set, channels, channels + 1, &c.strips, &c.depth, &c.pairs,
                          &c.count, &c.stride, &sources, &receivers, &ends, &windows, &weights, &sums))
        return NULL;
    wt_cross_function *sum = wt_find_cross(set);
    require(sum && c.strips > 0 && c.depth > 0 && c.count > 0 && c.stride >= c.strips * 2 * WT_STRIP, "sizes");
    holdings held = {.count = 0};
    const ptrdiff_t size = c.strips * c.depth * 2 * WT_STRIP;
    c.sources = floats(&held, sources, channels[0] * size, 0, "sources");
    c.receivers = floats(&held, receivers, channels[1] * size, 0, "receivers");
    c.ends = hold(&held, ends, 2 * c.pairs, sizeof(int64_t), 0, "pairs");
    c.windows = hold(&held, windows, c.count, sizeof(int64_t), 0, "windows");
    c.weights = weights == Py_None ? NULL : floats(&held, weights, c.pairs * c.count, 0, "weights");
    c.sums = floats(&held, sums, c.pairs * c.stride, PyBUF_WRITABLE, "sums");
    for (ptrdiff_t n = 0; !PyErr_Occurred() && n < 2 * c.pairs; n++)
        require(c.ends[n] >= 0 && c.ends[n] < channels[n % 2], "pairs");
    for (ptrdiff_t n = 0; !PyErr_Occurred() && n < c.count; n++)
        require(c.windows[n] >= 0 && c.windows[n] < c.depth, "windows");
    if (!PyErr_Occurred()) {
        PyThreadState *thread = PyEval_SaveThread();
        sum(&c);
        PyEval_RestoreThread(thread);
    }
    return finish(&held);
}

PyMethodDef wt_cross_methods[] = {
    {"cross_spectra", cross_spectra, METH_VARARGS, "Sum the cross-spectra of pairs over windows."},
    {NULL, NULL, 0, NULL},
};
