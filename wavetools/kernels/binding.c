/* The extension module, and the Python binding of the finite-difference propagator. */
#include "binding.h"

#include "driver.h"

static const wt_equation *parse_grid(PyObject *tuple, wt_medium *m)
{
    const char *name, *set;
    int free_surface, lossy;
    wt_layers *layers = m->layers;
    if (!PyArg_ParseTuple(tuple, "ssiipp(nnn)(nn)nn((nn)(nn)(nn))", &name, &set, &m->ndim, &m->radius,
                          &free_surface, &lossy, &m->n[0], &m->n[1], &m->n[2], &m->stride[0], &m->stride[1],
                          &m->origin, &m->size, &layers[0].lo, &layers[0].hi, &layers[1].lo, &layers[1].hi,
                          &layers[2].lo, &layers[2].hi))
        return NULL;
    m->free_surface = free_surface;
    m->lossy = lossy;
    const ptrdiff_t sideways = m->ndim == 3 ? m->radius : 0;
    const ptrdiff_t halo = m->radius * m->stride[0] + sideways * m->stride[1] + WT_MARGIN;
    bool is_valid = (m->ndim == 3 || (m->ndim == 2 && m->n[1] == 1)) && m->radius >= 1 && m->radius <= WT_MAX_RADIUS;
    for (int axis = 0; axis < 3; axis++) {
        is_valid &= 0 <= layers[axis].lo && layers[axis].lo <= layers[axis].hi && layers[axis].hi <= m->n[axis];
        is_valid &= m->n[axis] > 0;
        layers[axis].length = (m->n[axis] + WT_MARGIN - 1) / WT_MARGIN * WT_MARGIN;
    }
    is_valid &= m->stride[1] >= layers[2].length + WT_MARGIN && m->stride[0] >= (m->n[1] + 2 * sideways) * m->stride[1];
    is_valid &= m->origin >= halo && m->size >= m->origin + (m->n[0] + m->radius) * m->stride[0];
    const wt_equation *equation = wt_find_equation(name, set);
    is_valid &= !equation || equation->field_count(m) > 0;
    return require(is_valid, "grid") && require(equation, "equation or instruction set") ? equation : NULL;
}

static bool parse_points(holdings *held, PyObject *tuple, const wt_run *run, int flags, wt_points *points)
{
    PyObject *row_start, *contacts, *taps, *samples;
    long long first, every, count;
    ptrdiff_t tap_rows;
    if (!PyArg_ParseTuple(tuple, "innOOOO(LLL)", &points->stage, &points->count, &tap_rows, &row_start, &contacts,
                          &taps, &samples, &first, &every, &count))
        return false;
    const wt_medium *m = run->medium;
    const ptrdiff_t rows = m->n[0] * m->n[1];
    const int64_t *start = points->row_start = hold(held, row_start, rows + 1, sizeof(int64_t), 0, "rows");
    if (!start || !require(every && !start[0], "points"))
        return false;
    points->contacts = hold(held, contacts, start[rows], sizeof(wt_contact), 0, "contacts");
    points->taps = floats(held, taps, tap_rows * WT_TAPS, 0, "taps");
    points->samples = floats(held, samples, count * points->count, flags, "samples");
    points->schedule = (wt_schedule){first, every, count};
    if (PyErr_Occurred())
        return false;
    bool is_valid = true;
    for (ptrdiff_t row = 0; row < rows; row++)
        is_valid &= start[row] <= start[row + 1];
    for (int64_t c = 0; c < start[rows]; c++) {
        const wt_contact contact = points->contacts[c];
        is_valid &= contact.point >= 0 && contact.point < points->count;
        is_valid &= contact.taps >= 0 && contact.taps < tap_rows;
        is_valid &= contact.field >= 0 && contact.field < run->equation->field_count(m);
        is_valid &= contact.depth >= 0 && contact.depth <= m->n[2] - WT_TAPS;
    }
    return require(is_valid, "contacts");
}

static bool parse_sets(holdings *held, PyObject *sets, const wt_run *run, int flags, wt_points *points, int *count)
{
    const Py_ssize_t size = PyTuple_Size(sets);
    if (!require(size >= 0 && size <= WT_MOST_SETS, "sets of points"))
        return false;
    for (*count = 0; *count < size; ++*count)
        if (!parse_points(held, PyTuple_GetItem(sets, *count), run, flags, points + *count))
            return false;
    return true;
}

static bool parse_frames(holdings *held, PyObject *tuple, const wt_medium *m, wt_frames *f)
{
    PyObject *frames, *image, *energy;
    long long first, every, count;
    int use;
    if (tuple == Py_None)
        return true;
    if (!PyArg_ParseTuple(tuple, "i(nnn)(nnn)OOO(LLL)", &use, &f->corner[0], &f->corner[1], &f->corner[2],
                          &f->shape[0], &f->shape[1], &f->shape[2], &frames, &image, &energy, &first, &every,
                          &count))
        return false;
    bool is_valid = every && use >= WT_STORE && use <= WT_SCATTER;
    for (int axis = 0; axis < 3; axis++)
        is_valid &= f->corner[axis] >= 0 && f->shape[axis] > 0 && f->shape[axis] <= m->n[axis] - f->corner[axis];
    if (!require(is_valid, "window"))
        return false;
    const ptrdiff_t pixels = f->shape[0] * f->shape[1] * f->shape[2];
    f->use = (wt_frame_use)use;
    f->schedule = (wt_schedule){first, every, count};
    f->frames = floats(held, frames, count * pixels, use == WT_STORE ? PyBUF_WRITABLE : 0, "frames");
    if (use != WT_STORE)
        f->image = floats(held, image, pixels, use == WT_CORRELATE ? PyBUF_WRITABLE : 0, "image");
    if (energy != Py_None)
        f->energy = floats(held, energy, pixels, PyBUF_WRITABLE, "energy");
    return !PyErr_Occurred();
}

static bool parse_region(holdings *held, PyObject *lives, wt_run *run)
{
    const ptrdiff_t *n = run->medium->n, bricks = wt_bricks(n[0]) * wt_bricks(n[1]) * wt_bricks(n[2]);
    return lives == Py_None || (run->region = hold(held, lives, bricks, sizeof(wt_life), 0, "region"));
}

static bool parse_archive(holdings *held, PyObject *tuple, wt_run *run)
{
    PyObject *shelves, *packets, *image, *energy;
    long long first, every, count;
    ptrdiff_t packet_count;
    if (tuple == Py_None)
        return true;
    if (!PyArg_ParseTuple(tuple, "OOnOO(LLL)", &shelves, &packets, &packet_count, &image, &energy, &first, &every,
                          &count) ||
        !require(every && run->region && run->equation->stages == 1, "archive"))
        return false;
    const wt_medium *m = run->medium;
    const ptrdiff_t shelf_count = shelves == Py_None ? 0 : count * wt_bricks(m->n[0]) * wt_bricks(m->n[1]);
    wt_archive *archive = &run->archive;
    archive->schedule = (wt_schedule){first, every, count};
    if (shelves != Py_None) {
        archive->shelves = hold(held, shelves, shelf_count, sizeof(wt_shelf), 0, "shelves");
        archive->packets = hold(held, packets, packet_count, sizeof(wt_packet), PyBUF_WRITABLE, "packets");
    }
    if (image != Py_None && (archive->image = floats(held, image, m->size, PyBUF_WRITABLE, "image")))
        archive->image += m->origin;
    if (energy != Py_None && (archive->energy = floats(held, energy, m->size, PyBUF_WRITABLE, "energy")))
        archive->energy += m->origin;
    if (PyErr_Occurred())
        return false;
    bool is_valid = true;
    for (ptrdiff_t s = 0; s < shelf_count; s++) {
        const wt_shelf shelf = archive->shelves[s];
        is_valid &= 0 <= shelf.lo && shelf.lo <= shelf.hi && shelf.hi <= wt_bricks(m->n[2]) && shelf.start >= 0 &&
                 shelf.start <= packet_count - wt_shelf_rows(m) * (shelf.hi - shelf.lo);
    }
    return require(is_valid, "shelves");
}

typedef struct {
    PyThreadState *thread;
    PyObject *report;
} caller;

static bool carry_on(void *context, int64_t step)
{
    caller *python = context;
    PyEval_RestoreThread(python->thread);
    if (PyErr_CheckSignals() == 0 && python->report != Py_None)
        Py_XDECREF(PyObject_CallFunction(python->report, "L", (long long)step));
    const bool succeeded = !PyErr_Occurred();
    python->thread = PyEval_SaveThread();
    return succeeded;
}

static PyObject *propagate(PyObject *module, PyObject *args)
{
    (void)module;
    PyObject *grid, *coefficients, *parameters, *profiles[3], *state, *sources, *receivers, *frames, *archive, *region;
    long long first, last;
    wt_medium m = {0};
    caller python = {0};
    wt_run run = {.medium = &m, .carry_on = carry_on, .context = &python};
    if (!PyArg_ParseTuple(args, "O!(OO(OOO))O(LL)OOOOOi(inn)O", &PyTuple_Type, &grid, &coefficients, &parameters,
                          &profiles[0], &profiles[1], &profiles[2], &state, &first, &last, &sources, &receivers,
                          &frames, &archive, &region, &run.threads, &run.block_steps, &run.tile[0], &run.tile[1],
                          &python.report) ||
        !(run.equation = parse_grid(grid, &m)))
        return NULL;
    run.first_step = first;
    run.last_step = last;

    holdings held = {.count = 0};
    m.coefficients = floats(&held, coefficients, run.equation->coefficient_count, 0, "coefficients");
    m.parameters = floats(&held, parameters, run.equation->parameter_count(&m) * m.size, 0, "parameters");
    for (int axis = 0; axis < 3; axis++)
        m.layers[axis].profiles = floats(&held, profiles[axis], WT_PROFILES * m.layers[axis].length, 0, "profiles");
    run.state = floats(&held, state, run.equation->state_size(&m), PyBUF_WRITABLE, "state");
    require(run.threads > 0 && run.block_steps > 0 && run.tile[0] > 0 && run.tile[1] > 0, "tiling");
    require(0 <= first && first <= last, "steps");
    require(frames == Py_None || run.equation->source_gain, "frames for this equation");
    if (!PyErr_Occurred() && parse_sets(&held, sources, &run, 0, run.sources, &run.source_sets) &&
        parse_sets(&held, receivers, &run, PyBUF_WRITABLE, run.receivers, &run.receiver_sets) &&
        parse_frames(&held, frames, &m, &run.frames) && parse_region(&held, region, &run) &&
        parse_archive(&held, archive, &run)) {
        python.thread = PyEval_SaveThread();
        const wt_outcome outcome = wt_propagate(&run);
        PyEval_RestoreThread(python.thread);
        if (outcome == WT_NO_MEMORY)
            PyErr_NoMemory();
    }
    return finish(&held);
}

static PyObject *state_size(PyObject *module, PyObject *args)
{
    (void)module;
    PyObject *grid;
    wt_medium m = {0};
    const wt_equation *equation = PyArg_ParseTuple(args, "O!", &PyTuple_Type, &grid) ? parse_grid(grid, &m) : NULL;
    return equation ? PyLong_FromSsize_t(equation->state_size(&m)) : NULL;
}

static PyObject *instruction_sets(PyObject *module, PyObject *unused)
{
    (void)module, (void)unused;
    PyObject *names = PyList_New(0);
    for (int number = 0; names && wt_instruction_set(number); number++) {
        PyObject *name = PyUnicode_FromString(wt_instruction_set(number));
        if (!name || PyList_Append(names, name) < 0)
            Py_CLEAR(names);
        Py_XDECREF(name);
    }
    return names;
}

static PyMethodDef methods[] = {
    {"propagate", propagate, METH_VARARGS, "Step a wavefield."},
    {"state_size", state_size, METH_VARARGS, "Floats in the state of a grid."},
    {"instruction_sets", instruction_sets, METH_NOARGS, "Those that can run here, slowest first."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_methods = methods};

PyMODINIT_FUNC PyInit__native(void)
{
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddFunctions(module, wt_trace_methods) < 0 ||
                   PyModule_AddFunctions(module, wt_kirchhoff_methods) < 0 ||
                   PyModule_AddFunctions(module, wt_cross_methods) < 0 ||
                   PyModule_AddFunctions(module, wt_warp_methods) < 0 ||
                   PyModule_AddFunctions(module, wt_stack_methods) < 0 ||
                   PyModule_AddFunctions(module, wt_multiple_methods) < 0))
        Py_CLEAR(module);
    return module;
}
