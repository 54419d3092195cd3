/* The module's function `along_rays`: see `Kernel.along_rays`. It gains nothing from vectors. */
#include "loans.h"

/* The multilinear interpolant of a contiguous array, or NaN beyond it. */
static inline __attribute__((always_inline)) double
interpolated(int dim, const double *array, const Index *shape, const double *place) {
    Index first = 0, strides[3], stride = 1;
    double rests[3], corners[8];
    for (int axis = dim - 1; axis >= 0; stride *= shape[axis--]) {
        if (!(0 <= place[axis] && place[axis] <= (double)(shape[axis] - 1))) return NAN;
        Index before = (Index)place[axis];
        before -= before > 0 && before == shape[axis] - 1;
        rests[axis] = place[axis] - (double)before;
        strides[axis] = shape[axis] > 1 ? stride : 0;
        first += before * stride;
    }
    for (int corner = 0; corner < 1 << dim; corner++) {
        Index offset = first;
        for (int axis = 0; axis < dim; axis++) offset += (corner >> axis & 1) * strides[axis];
        corners[corner] = array[offset];
    }
    for (int axis = dim - 1; axis >= 0; axis--)
        for (int corner = 0; corner < 1 << axis; corner++)
            corners[corner] += rests[axis] * (corners[corner + (1 << axis)] - corners[corner]);
    return corners[0];
}

typedef struct {
    const double *array, *starts, *moves;
    const Index *shape;
    double *values;
    Index rays, steps;
} Rays;

static inline __attribute__((always_inline)) void follow(int dim, Rays rays) {
    for (Index ray = 0; ray < rays.rays; ray++)
        for (Index step = 0; step < rays.steps; step++) {
            double place[3];
            for (int axis = 0; axis < dim; axis++) {
                Index entry = axis * rays.rays + ray;
                place[axis] = rays.starts[entry] + (double)step * rays.moves[entry];
            }
            rays.values[ray * rays.steps + step] = interpolated(dim, rays.array, rays.shape, place);
        }
}

PyObject *fraclap_along_rays(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *array, *starts, *moves, *values;
    Rays rays;
    if (!PyArg_ParseTuple(arguments, "OOOOnn", &array, &starts, &moves, &values, &rays.rays,
                          &rays.steps))
        return NULL;
    Py_buffer views[4];
    Loans loans = {views, 0};
    Py_buffer *view = borrow(&loans, array, PyBUF_C_CONTIGUOUS, "d");
    if (view && require(1 <= view->ndim && view->ndim <= 3, "the array has 1 to 3 axes")) {
        rays.array = view->buf, rays.shape = view->shape;
        rays.starts = flat(&loans, starts, 0, "d", view->ndim * rays.rays);
        rays.moves = flat(&loans, moves, 0, "d", view->ndim * rays.rays);
        rays.values = flat(&loans, values, PyBUF_WRITABLE, "d", rays.rays * rays.steps);
        if (require(rays.starts && rays.moves && rays.values, "the rays must be arrays")) {
            Py_BEGIN_ALLOW_THREADS
            if (view->ndim == 1) follow(1, rays);
            else if (view->ndim == 2) follow(2, rays);
            else follow(3, rays);
            Py_END_ALLOW_THREADS
        }
    }
    return give_back(&loans);
}
