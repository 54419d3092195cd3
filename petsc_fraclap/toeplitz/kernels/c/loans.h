/* Borrowing and checking the arrays that Python passes to the module. */
#ifndef FRACLAP_LOANS_H
#define FRACLAP_LOANS_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernel.h"

/* The buffers that one call borrows. After the first error, further requests do nothing. */
typedef struct {
    Py_buffer *views;
    Py_ssize_t count;
} Loans;

static inline int require(int condition, const char *message) {
    if (!condition && !PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, message);
    return !PyErr_Occurred();
}

static inline Py_buffer *borrow(Loans *loans, PyObject *array, int flags, const char *format) {
    Py_buffer *view = loans->views + loans->count;
    if (PyErr_Occurred() || PyObject_GetBuffer(array, view, flags | PyBUF_FORMAT)) return NULL;
    loans->count++;
    return require(!strcmp(view->format, format), "an array has the wrong type") ? view : NULL;
}

static inline PyObject *give_back(Loans *loans) {
    while (loans->count) PyBuffer_Release(loans->views + --loans->count);
    if (PyErr_Occurred()) return NULL;
    Py_RETURN_NONE;
}

/* A contiguous array of `size` items, or NULL for None. */
static inline void *flat(Loans *loans, PyObject *array, int flags, const char *format, Index size) {
    if (array == Py_None) return NULL;
    Py_buffer *view = borrow(loans, array, flags | PyBUF_C_CONTIGUOUS, format);
    int fits = view && require(view->len == size * view->itemsize, "an array has the wrong size");
    return fits ? view->buf : NULL;
}

/* Returns the instruction set with this index among those that run here, or sets an error. */
const InstructionSet *fraclap_instruction_set(int index);

PyObject *fraclap_restrict(PyObject *module, PyObject *arguments);
PyObject *fraclap_smooth(PyObject *module, PyObject *arguments);
PyObject *fraclap_along_rays(PyObject *module, PyObject *arguments);
PyObject *fraclap_empty_rows(PyObject *module, PyObject *arguments);

#endif
