/* The Python binding of the delay-and-sum kernel that stacks onsets. */
#include "binding.h"

#include "stack.h"

static PyObject *stack_onsets(PyObject *module, PyObject *args)
{
    (void)module;
    PyObject *onsets, *lags, *by_time, *by_node;
    const char *set;
    wt_stack s;
    if (!PyArg_ParseTuple(args, "s(nnnnn)OOOO", &set, &s.nodes, &s.traces, &s.length, &s.first, &s.count, &onsets,
                          &lags, &by_time, &by_node))
        return NULL;
    wt_stack_function *stack = wt_find_stack(set);
    require(stack && s.nodes > 0 && s.traces > 0 && s.first >= 0 && s.count > 0, "sizes");
    holdings held = {.count = 0};
    s.onsets = hold(&held, onsets, s.traces * s.length, sizeof(int16_t), 0, "onsets");
    s.lags = hold(&held, lags, s.nodes * s.traces, sizeof(uint16_t), 0, "lags");
    s.by_time = hold(&held, by_time, s.count, sizeof(int16_t), PyBUF_WRITABLE, "maxima by time");
    s.by_node = hold(&held, by_node, s.nodes, sizeof(int16_t), PyBUF_WRITABLE, "maxima by node");
    if (!PyErr_Occurred()) {
        PyThreadState *thread = PyEval_SaveThread();
        uint16_t longest = 0;
        for (ptrdiff_t n = 0; n < s.nodes * s.traces; n++)
            longest = s.lags[n] > longest ? s.lags[n] : longest;
        const bool fits = s.first + (s.count + WT_TILE - 1) / WT_TILE * WT_TILE + longest <= s.length;
        if (fits)
            stack(&s);
        PyEval_RestoreThread(thread);
        require(fits, "lags");
    }
    return finish(&held);
}

PyMethodDef wt_stack_methods[] = {
    {"stack_onsets", stack_onsets, METH_VARARGS, "Sum onsets along traveltimes, and keep the maxima."},
    {NULL, NULL, 0, NULL},
};
