/* The module's functions `restrict` and `smooth`: they check their arrays, and run levels.h. */
#include "loans.h"

/* Where the axes of an array of 1, 2 or 3 dimensions go among the kernel's three. */
static const int PLACES[4][3] = {{0}, {2}, {0, 2}, {0, 1, 2}};

/* Reads the pair (array, index of its first plane), and returns the array's dimension. */
static int read_patch(Loans *loans, PyObject *pair, int flags, Patch *patch) {
    PyObject *array;
    Index first;
    *patch = (Patch){NULL, {{0, 1}, {0, 1}, {0, 1}}};
    if (PyErr_Occurred() || !PyArg_ParseTuple(pair, "On", &array, &first)) return 0;
    Py_buffer *view = borrow(loans, array, flags | PyBUF_C_CONTIGUOUS, "d");
    if (!view || !require(1 <= view->ndim && view->ndim <= 3, "a level has 1 to 3 axes") ||
        !require(0 <= first && first < PY_SSIZE_T_MAX / 8, "a plane's index is out of range"))
        return 0;
    patch->data = view->buf;
    for (int axis = 0; axis < view->ndim; axis++) {
        Index start = axis == 0 ? first : 0;
        patch->box[PLACES[view->ndim][axis]] = (Span){start, start + view->shape[axis]};
    }
    return view->ndim;
}

/* Reads what both passes have, and returns the dimension, or 0 after an error. */
static int read_levels(Loans *loans, PyObject *fine, PyObject *coarse, int coarse_flags,
                       const char *halved, Index axes, LevelTask *task) {
    int dim = read_patch(loans, fine, 0, &task->fine);
    int coarse_dim = read_patch(loans, coarse, coarse_flags, &task->coarse);
    if (!require(dim == coarse_dim && dim == axes, "the levels differ in their axes")) return 0;
    for (int axis = 0; axis < dim; axis++) task->halved[PLACES[dim][axis]] = halved[axis] != 0;
    return dim;
}

/* Checks that the source has about the nodes that are `wanted` of each row, and borrows the work
   space for a plane and a row of them. */
static void read_work(Loans *loans, PyObject *work, const Patch *source, Span wanted,
                      LevelTask *task) {
    Span held = source->box[2];
    int covers = held.start - BEYOND / 2 <= wanted.start && wanted.stop < held.stop + BEYOND - 1;
    int is_covered = length(source->box[1]) == 1 ||
                     (wanted.start <= held.start && held.stop <= wanted.stop);
    require(!size_of(source->box) || (covers && is_covered), "the levels' rows do not fit");
    Index size = (length(source->box[1]) + 1) * (length(wanted) + 2 * BEYOND);
    Py_buffer *view = borrow(loans, work, PyBUF_WRITABLE | PyBUF_C_CONTIGUOUS, "d");
    if (view && require(view->len / 8 >= size, "the work space is too small"))
        task->work = view->buf;
}

PyObject *fraclap_restrict(PyObject *Py_UNUSED(module), PyObject *arguments) {
    int set;
    const char *halved;
    Index axes;
    PyObject *work, *fine, *coarse, *weights;
    if (!PyArg_ParseTuple(arguments, "iOO!O!y#O", &set, &work, &PyTuple_Type, &fine, &PyTuple_Type,
                          &coarse, &halved, &axes, &weights))
        return NULL;
    const InstructionSet *instructions = fraclap_instruction_set(set);
    Py_buffer views[4];
    Loans loans = {views, 0};
    LevelTask task = {.bypass = 0};
    if (read_levels(&loans, fine, coarse, PyBUF_WRITABLE, halved, axes, &task)) {
        task.weights = flat(&loans, weights, 0, "d", size_of(task.coarse.box));
        Span wanted = fine_nodes_for(task.coarse.box[2], task.halved[2]);
        read_work(&loans, work, &task.fine, wanted, &task);
        require(size_of(task.fine.box) || !size_of(task.coarse.box),
                "there is nothing to restrict");
    }
    if (!PyErr_Occurred() && size_of(task.coarse.box)) {
        Py_BEGIN_ALLOW_THREADS
        instructions->restrict_level(&task);
        Py_END_ALLOW_THREADS
    }
    return give_back(&loans);
}

/* Spreads a stencil of 2^dim weights over the kernel's three axes. */
static void read_stencil(Loans *loans, PyObject *array, int dim, LevelTask *task) {
    const double *stencil = flat(loans, array, 0, "d", 1 << dim);
    if (!require(stencil != NULL, "the stencil must be an array")) return;
    for (int corner = 0; corner < 1 << dim; corner++) {
        int place = 0;
        for (int axis = 0; axis < dim; axis++)
            place += (corner >> (dim - 1 - axis) & 1) << (2 - PLACES[dim][axis]);
        task->stencil[place] = stencil[corner];
    }
}

PyObject *fraclap_smooth(PyObject *Py_UNUSED(module), PyObject *arguments) {
    int set;
    const char *halved;
    Index axes, done;
    Span planes;
    PyObject *work, *fine, *coarse, *stencil, *mask, *y, *weights;
    LevelTask task = {.bypass = 0};
    if (!PyArg_ParseTuple(arguments, "iOO!O!y#OnnOOOd", &set, &work, &PyTuple_Type, &fine,
                          &PyTuple_Type, &coarse, &halved, &axes, &stencil, &planes.start,
                          &planes.stop, &mask, &y, &weights, &task.bypass))
        return NULL;
    const InstructionSet *instructions = fraclap_instruction_set(set);
    Py_buffer views[7];
    Loans loans = {views, 0};
    int dim = read_levels(&loans, fine, coarse, 0, halved, axes, &task);
    Span held = task.fine.box[PLACES[dim][0]];
    int is_held = held.start <= planes.start && planes.start <= planes.stop &&
                  planes.stop <= held.stop;
    if (require(is_held, "the block lies outside the residual")) {
        memcpy(task.block, task.fine.box, sizeof task.block);
        task.block[PLACES[dim][0]] = planes;
        read_stencil(&loans, stencil, dim, &task);
        task.mask = flat(&loans, mask, 0, "?", size_of(task.block));
        task.size = PyErr_Occurred() ? 0 : PyObject_Length(y);
        task.y = flat(&loans, y, PyBUF_WRITABLE, "d", task.size);
        task.weights = flat(&loans, weights, 0, "d", task.size);
        Span wanted = coarse_nodes_for(task.block[2], task.halved[2]);
        read_work(&loans, work, &task.coarse, wanted, &task);
    }
    if (!PyErr_Occurred()) {
        Py_BEGIN_ALLOW_THREADS
        done = instructions->smooth_level(&task);
        Py_END_ALLOW_THREADS
        require(done == task.size, "the mask does not fit the unknowns");
    }
    return give_back(&loans);
}
