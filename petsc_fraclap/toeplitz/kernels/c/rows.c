/* A stand-in for MatGetRow, which PETSc calls for each row: see operators/mat/addition.py.

   All rows are empty, but for the last of the expected calls, which has the single entry 1. */
#include "loans.h"

static Py_ssize_t calls_left, index_bytes;

static int next_row(void *mat, int64_t row, void *count, const void **columns,
                    const void **values) {
    static const int64_t column = 0;
    static const double one[2] = {1, 0}; /* real or complex */
    (void)mat, (void)row;
    int is_last = --calls_left == 0;
    if (index_bytes == 8) *(int64_t *)count = is_last;
    else *(int32_t *)count = is_last;
    if (columns) *columns = &column;
    if (values) *values = one;
    return 0;
}

PyObject *fraclap_empty_rows(PyObject *Py_UNUSED(module), PyObject *arguments) {
    if (!PyArg_ParseTuple(arguments, "nn", &calls_left, &index_bytes)) return NULL;
    return PyLong_FromSize_t((size_t)next_row);
}
