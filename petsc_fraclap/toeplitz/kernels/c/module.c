/* The Python module _native: checks its arrays, and runs the kernel without the GIL. */
#include "loans.h"

static const InstructionSet *supported[3]; /* the fastest first */
static int supported_count;

const InstructionSet *fraclap_instruction_set(int index) {
    int exists = require(0 <= index && index < supported_count, "no such instruction set");
    return exists ? supported[index] : NULL;
}

static Piece as_piece(Loans *loans, PyObject *array, int flags) {
    Py_buffer *view = borrow(loans, array, flags | PyBUF_STRIDES, "d");
    if (!view || !require(view->ndim == 3, "lines must be (sheets, lines, nodes)"))
        return (Piece){0};
    const Py_ssize_t *n = view->shape, *bytes = view->strides;
    return (Piece){view->buf, n[0], n[1], n[2], bytes[0] / 8, bytes[1] / 8, bytes[2] / 8};
}

static Lines as_lines(Loans *loans, PyObject *list, int flags, Piece *pieces) {
    Lines lines = {pieces, PyList_GET_SIZE(list), 0, 0, 0};
    for (Index p = 0; p < lines.count; p++) {
        pieces[p] = as_piece(loans, PyList_GET_ITEM(list, p), flags);
        lines.sheets = pieces[0].sheets, lines.lines = pieces[0].lines;
        require(pieces[p].sheets == lines.sheets && pieces[p].lines == lines.lines,
                "the pieces of lines do not fit together");
        lines.nodes += pieces[p].nodes;
    }
    return lines;
}

static Diagonal as_diagonal(Loans *loans, PyObject *value, Index size) {
    if (PyFloat_Check(value)) return (Diagonal){NULL, PyFloat_AS_DOUBLE(value)};
    return (Diagonal){flat(loans, value, 0, "d", size), 0};
}

static void read_plan(Loans *loans, PyObject *tuple, Plan *plan) {
    const char *radices;
    Py_ssize_t levels, starts[MOST_LEVELS], size = 0;
    PyObject *phases, *sines, *places, *opposites, *turns, *chirp, *chirp_spectrum;
    if (!PyArg_ParseTuple(tuple, "y#OOOOOOO", &radices, &levels, &phases, &sines, &places,
                          &opposites, &turns, &chirp, &chirp_spectrum))
        return;
    if (!require(2 <= levels && levels <= MOST_LEVELS, "a plan has 2 to 40 levels")) return;
    plan->levels = (int)levels, plan->length = 1;
    for (int level = 0; level < levels; level++) {
        int radix = plan->radix[level] = radices[level];
        int known = radix > 0 && (radix % 2 ? radix <= LARGEST_RADIX : 8 % radix == 0);
        if (!require(known && plan->length < INT32_MAX, "no butterfly has this radix")) return;
        starts[level] = size;
        size += radix + plan->length * (radix - 1);
        plan->length *= radix;
    }
    const Phase *table = flat(loans, phases, 0, "Zd", size);
    if (!require(table != NULL, "a plan needs phases")) return;
    for (int level = 0; level < levels; level++) {
        plan->roots[level] = table + starts[level];
        plan->twiddles[level] = plan->roots[level] + plan->radix[level];
    }
    plan->period = chirp == Py_None ? plan->length : PyObject_Length(chirp);
    plan->chirp = flat(loans, chirp, 0, "Zd", plan->period);
    plan->chirp_spectrum = flat(loans, chirp_spectrum, 0, "Zd", plan->length);
    require(!plan->chirp || (plan->chirp_spectrum && plan->period <= plan->length),
            "the chirp does not fit the plan");
    plan->sines = flat(loans, sines, 0, "d", plan->period);
    plan->places = flat(loans, places, 0, "i", plan->period);
    plan->opposites = flat(loans, opposites, 0, "i", plan->period);
    plan->turns = flat(loans, turns, 0, "Zd", plan->period);
}

static int sizes_fit(Operation operation, const Task *task) {
    const Lines *source = &task->source, *target = &task->target;
    Index n = operation >= SINE ? task->plan.period : task->plan.length;
    if (source->sheets != target->sheets || source->lines != target->lines) return 0;
    int filters = operation == CONVOLVE || operation == SINE_FILTER || operation == PAIRED_FILTER;
    if (filters && !task->table) return 0;
    switch (operation) {
    case FORWARD: return source->nodes <= n && target->nodes == 2 * n;
    case BACKWARD: return source->nodes == 2 * n && target->nodes <= n;
    case CONVOLVE: return source->nodes == target->nodes && target->nodes <= n;
    case ANALYSE: return source->nodes <= n && task->spectra;
    case SINE:
    case SINE_FILTER:
        return source->nodes == n - 1 && target->nodes == n - 1 && n > 1 && task->plan.sines &&
               task->plan.places;
    default:
        return source->nodes == n && target->nodes == n && task->plan.opposites && task->plan.turns;
    }
}

/* The lines, with idle lanes, times their frequencies. */
static Index spectra_size(Operation operation, const Task *task, int lanes) {
    int is_sine = operation == SINE || operation == SINE_FILTER;
    Index width = operation >= SINE ? 2 * lanes : lanes;
    Index groups = task->source.sheets * ((task->source.lines + width - 1) / width);
    Index frequencies = operation >= SINE ? task->plan.period - is_sine : task->plan.length;
    return groups * width * frequencies;
}

static PyObject *run(PyObject *Py_UNUSED(module), PyObject *arguments) {
    int set, operation;
    PyObject *plan, *work, *sources, *targets, *table, *coupling, *shift, *spectra;
    Task task = {.shift = 0};
    if (!PyArg_ParseTuple(arguments, "iiO!OO!O!OOpOO", &set, &operation, &PyTuple_Type, &plan,
                          &work, &PyList_Type, &sources, &PyList_Type, &targets, &table,
                          &coupling, &task.is_paired, &shift, &spectra) ||
        !fraclap_instruction_set(set) ||
        !require(0 <= operation && operation < OPERATIONS, "no such operation"))
        return NULL;
    task.divides = shift != Py_None;
    if (task.divides && (task.shift = PyFloat_AsDouble(shift)) == -1 && PyErr_Occurred())
        return NULL;
    size_t count = (size_t)(PyList_GET_SIZE(sources) + PyList_GET_SIZE(targets));
    Loans loans = {PyMem_Calloc(count + 11, sizeof(Py_buffer)), 0};
    Piece *pieces = PyMem_Calloc(count + 1, sizeof(Piece));
    if (loans.views && pieces) {
        int lanes = supported[set]->lanes;
        read_plan(&loans, plan, &task.plan);
        task.source = as_lines(&loans, sources, 0, pieces);
        task.target = as_lines(&loans, targets, PyBUF_WRITABLE, pieces + task.source.count);
        Index size = spectra_size(operation, &task, lanes);
        Index entries = task.is_paired && operation == CONVOLVE ? size / 2 : size;
        task.table = flat(&loans, table, 0, "d", entries);
        task.coupling = flat(&loans, coupling, 0, "d", entries);
        task.spectra = flat(&loans, spectra, PyBUF_WRITABLE, "d", 2 * size);
        require((uintptr_t)task.spectra % (8 * (size_t)lanes) == 0, "the spectra are not aligned");
        task.work = flat(&loans, work, PyBUF_WRITABLE, "d", 4 * task.plan.length * (lanes + 1));
        require(task.work && (uintptr_t)task.work % 64 == 0, "the work space is not aligned");
        if (require(sizes_fit(operation, &task), "the lines do not fit the plan")) {
            Py_BEGIN_ALLOW_THREADS
            supported[set]->run[operation](&task);
            Py_END_ALLOW_THREADS
        }
    } else {
        PyErr_NoMemory();
    }
    PyObject *result = give_back(&loans);
    PyMem_Free(loans.views);
    PyMem_Free(pieces);
    return result;
}

/* unpack(set, block, mask, x, right), or pack(set, block, mask, y, left, added, x). */
static PyObject *repack(PyObject *arguments, int packing) {
    PyObject *array, *flags, *unknowns, *scale, *diagonal = NULL, *source = NULL;
    int set;
    if (!PyArg_ParseTuple(arguments, packing ? "iOOOOOO" : "iOOOO", &set, &array, &flags, &unknowns,
                          &scale, &diagonal, &source) ||
        !fraclap_instruction_set(set))
        return NULL;
    Index size = PyObject_Length(unknowns), done;
    Py_buffer views[6];
    Loans loans = {views, 0};
    Piece block = as_piece(&loans, array, packing ? 0 : PyBUF_WRITABLE);
    const char *mask = flat(&loans, flags, 0, "?", block.sheets * block.lines * block.nodes);
    double *values = flat(&loans, unknowns, packing ? PyBUF_WRITABLE : 0, "d", size);
    Diagonal factor = as_diagonal(&loans, scale, size);
    Diagonal added = packing ? as_diagonal(&loans, diagonal, size) : factor;
    const double *x = packing ? flat(&loans, source, 0, "d", size) : values;
    require(x != NULL, "the unknowns must be an array");
    if (require(block.node_step == 1 || block.nodes <= 1, "a block's rows must be contiguous")) {
        Py_BEGIN_ALLOW_THREADS
        done = packing ? supported[set]->pack(block, mask, values, size, factor, added, x)
                       : supported[set]->unpack(block, mask, values, size, factor);
        Py_END_ALLOW_THREADS
        require(done == size, "the mask does not fit the unknowns");
    }
    return give_back(&loans);
}

static PyObject *unpack(PyObject *Py_UNUSED(module), PyObject *given) { return repack(given, 0); }
static PyObject *pack(PyObject *Py_UNUSED(module), PyObject *given) { return repack(given, 1); }

static PyObject *edge_sums(PyObject *Py_UNUSED(module), PyObject *arguments) {
    int set;
    Index count, size;
    PyObject *table, *xs, *ys, *results;
    if (!PyArg_ParseTuple(arguments, "iOnOOOn", &set, &table, &count, &xs, &ys, &results, &size) ||
        !fraclap_instruction_set(set))
        return NULL;
    Py_buffer views[4];
    Loans loans = {views, 0};
    const double *edges = flat(&loans, table, 0, "d", 5 * count);
    const double *x = flat(&loans, xs, 0, "d", size), *y = flat(&loans, ys, 0, "d", size);
    double *sums = flat(&loans, results, PyBUF_WRITABLE, "d", size);
    if (require(edges && x && y && sums, "the edges and the points must be arrays")) {
        Py_BEGIN_ALLOW_THREADS
        supported[set]->edge_sums(edges, count, x, y, sums, size);
        Py_END_ALLOW_THREADS
    }
    return give_back(&loans);
}

static PyObject *instruction_sets(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(none)) {
    PyObject *sets = PyTuple_New(supported_count);
    for (int set = 0; sets && set < supported_count; set++) {
        PyObject *pair = Py_BuildValue("si", supported[set]->name, supported[set]->lanes);
        if (pair) PyTuple_SET_ITEM(sets, set, pair);
        else Py_CLEAR(sets);
    }
    return sets;
}

static PyMethodDef methods[] = {
    {"instruction_sets", instruction_sets, METH_NOARGS, "(name, lanes) of those that run here."},
    {"run", run, METH_VARARGS,
     "run(set, operation, plan, work, sources, targets, table, coupling, is_paired, shift, spectra)"},
    {"unpack", unpack, METH_VARARGS, "unpack(set, block, mask, x, right)"},
    {"pack", pack, METH_VARARGS, "pack(set, block, mask, y, left, added, x)"},
    {"restrict", fraclap_restrict, METH_VARARGS,
     "restrict(set, work, fine, coarse, halved, weights)"},
    {"smooth", fraclap_smooth, METH_VARARGS,
     "smooth(set, work, residual, coarse, halved, stencil, start, stop, mask, y, weights, bypass)"},
    {"along_rays", fraclap_along_rays, METH_VARARGS,
     "along_rays(array, starts, moves, values, rays, steps)"},
    {"edge_sums", edge_sums, METH_VARARGS, "edge_sums(set, edges, count, x, y, sums, size)"},
    {"empty_rows", fraclap_empty_rows, METH_VARARGS, "empty_rows(calls, index_bytes): an address"},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_methods = methods};

PyMODINIT_FUNC PyInit__native(void) {
    supported_count = 0;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f")) supported[supported_count++] = &fraclap_avx512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        supported[supported_count++] = &fraclap_avx2;
#endif
    supported[supported_count++] = &fraclap_portable;
    return PyModule_Create(&module);
}
