/* The binding files are the only C that knows of Python. They check every array against the sizes that a
 * kernel will use, then release the GIL. _native.pyi documents the arguments. */
#ifndef WT_BINDING_H
#define WT_BINDING_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

extern PyMethodDef wt_trace_methods[], wt_kirchhoff_methods[], wt_cross_methods[], wt_warp_methods[],
    wt_multiple_methods[], wt_stack_methods[];

/* The buffers in use by one call. */
typedef struct {
    Py_buffer views[216];
    int count;
} holdings;

static inline void release(holdings *held)
{
    while (held->count)
        PyBuffer_Release(&held->views[--held->count]);
}

/* What a function that returns None ends with. */
static inline PyObject *finish(holdings *held)
{
    release(held);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static inline bool require(bool condition, const char *what)
{
    if (!condition && !PyErr_Occurred())
        PyErr_Format(PyExc_ValueError, "kernel: bad %s", what);
    return condition;
}

/* The memory of a C-contiguous array of exactly `count` items, or NULL with an exception set. */
static inline void *hold(holdings *held, PyObject *array, ptrdiff_t count, size_t item, int flags,
                         const char *what)
{
    Py_buffer *view = &held->views[held->count];
    if (PyErr_Occurred() || PyObject_GetBuffer(array, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags) < 0)
        return NULL;
    held->count++;
    const bool typed = (size_t)view->itemsize == item && (item != sizeof(float) || !strcmp(view->format, "f"));
    return require(typed && view->len / view->itemsize == count, what) ? view->buf : NULL;
}

static inline float *floats(holdings *held, PyObject *array, ptrdiff_t count, int flags, const char *what)
{
    return hold(held, array, count, sizeof(float), flags, what);
}

#endif
