/* The Python binding of joint imaging with multiples, and of the hyperbolic Radon transform. */
#include "binding.h"

#include "multiples.h"

enum { FORWARD, ADJOINT, PRECONDITION, MOST = 1 << 20 }; /* float32 must count samples and traces exactly */

static PyObject *joint_operator(PyObject *module, PyObject *args)
{
    (void)module;
    PyObject *stops, *scales, *times, *places, *links, *input, *output, *scratch;
    int job;
    wt_joint o;
    if (!PyArg_ParseTuple(args, "(nnnnOOOOOf)iOOO", &o.orders, &o.traces, &o.length, &o.first, &stops, &scales, &times,
                          &places, &links, &o.coupling, &job, &input, &output, &scratch))
        return NULL;
    require(o.orders > 0 && o.traces > 1 && o.traces < MOST && o.length < MOST && o.first >= 0, "sizes");
    holdings held = {.count = 0};
    const ptrdiff_t size = o.orders * o.traces * o.length;
    o.stops = hold(&held, stops, o.orders, sizeof(int64_t), 0, "stops");
    for (ptrdiff_t j = 0; !PyErr_Occurred() && j < o.orders; j++)
        require(o.stops[j] > o.first && o.stops[j] <= (j ? o.stops[j - 1] : o.length), "stops");
    o.scales = floats(&held, scales, o.orders * o.length, 0, "scales");
    o.times = floats(&held, times, size, 0, "times");
    o.places = floats(&held, places, size, 0, "places");
    o.links = floats(&held, links, o.traces, 0, "links");
    const float *in = floats(&held, input, job == ADJOINT ? 2 * size : size, 0, "input");
    float *out = floats(&held, output, job == FORWARD ? 2 * size : size, PyBUF_WRITABLE, "output");
    float *work = floats(&held, scratch, o.length, PyBUF_WRITABLE, "scratch");
    if (!PyErr_Occurred()) {
        PyThreadState *thread = PyEval_SaveThread();
        if (job == FORWARD)
            wt_joint_forward(&o, in, out, work);
        else if (job == ADJOINT)
            wt_joint_adjoint(&o, in, out, work);
        else
            wt_joint_precondition(&o, in, out);
        PyEval_RestoreThread(thread);
    }
    return finish(&held);
}

static PyObject *spread_hyperbolas(PyObject *module, PyObject *args)
{
    (void)module;
    PyObject *slowness, *offsets, *panel, *gather, *scratch;
    int adjoint;
    wt_hyperbolas h;
    if (!PyArg_ParseTuple(args, "(nnnfOO)pOOO", &h.slownesses, &h.traces, &h.length, &h.start, &slowness, &offsets,
                          &adjoint, &panel, &gather, &scratch))
        return NULL;
    require(h.length > 1 && h.length < MOST, "sizes");
    holdings held = {.count = 0};
    h.slowness = floats(&held, slowness, h.slownesses, 0, "slownesses");
    h.offsets = floats(&held, offsets, h.traces, 0, "offsets");
    float *m = floats(&held, panel, h.slownesses * h.length, adjoint ? PyBUF_WRITABLE : 0, "panel");
    float *d = floats(&held, gather, h.traces * h.length, adjoint ? 0 : PyBUF_WRITABLE, "gather");
    float *work = floats(&held, scratch, h.length, PyBUF_WRITABLE, "scratch");
    if (!PyErr_Occurred()) {
        PyThreadState *thread = PyEval_SaveThread();
        wt_spread_hyperbolas(&h, adjoint, m, d, work);
        PyEval_RestoreThread(thread);
    }
    return finish(&held);
}

PyMethodDef wt_multiple_methods[] = {
    {"joint_operator", joint_operator, METH_VARARGS, "Apply the operator of joint imaging with multiples."},
    {"spread_hyperbolas", spread_hyperbolas, METH_VARARGS, "Apply the hyperbolic Radon transform."},
    {NULL, NULL, 0, NULL},
};
