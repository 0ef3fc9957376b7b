/* Binds the kernels to Python: checks the buffers, lends scratch memory and releases the GIL. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernels.h"

#include <stdlib.h>

#define MAX_RANKS 32000 /* ranks are 16-bit */

static PyObject *py_sift(PyObject *module, PyObject *args) {
    Py_buffer mode;
    double settled, rounding;
    int max_siftings, done = 0;
    if (!PyArg_ParseTuple(args, "w*ddi", &mode, &settled, &rounding, &max_siftings)) return NULL;
    ptrdiff_t size = mode.len / sizeof(double);
    void *scratch = NULL;
    if (!(rounding >= 0) || (uintptr_t)mode.buf % sizeof(double))
        PyErr_SetString(PyExc_ValueError, "need aligned doubles, and rounding of 0 or more");
    else if (!(scratch = malloc(sift_scratch_bytes(size))))
        PyErr_NoMemory();
    else {
        Py_BEGIN_ALLOW_THREADS
        done = sift(mode.buf, size, settled, rounding, max_siftings, scratch);
        free(scratch);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&mode);
    return PyErr_Occurred() ? NULL : PyLong_FromLong(done);
}

static int holds_ranks(const Py_buffer *buffer, ptrdiff_t size, ptrdiff_t highest) {
    const uint16_t *ranks = buffer->buf;
    if (buffer->len != size * (ptrdiff_t)sizeof *ranks || (uintptr_t)ranks % sizeof *ranks) return 0;
    int within = 1;
    for (ptrdiff_t k = 0; k < size; k++) within &= ranks[k] <= highest;
    return within;
}

static PyObject *py_count_matches(PyObject *module, PyObject *args) {
    Py_buffer order, low, high;
    Py_ssize_t m;
    if (!PyArg_ParseTuple(args, "y*y*y*n", &order, &low, &high, &m)) return NULL;
    ptrdiff_t size = order.len / sizeof(uint16_t);
    int64_t pairs[2] = {0, 0};
    void *scratch = NULL;
    if (m < 1 || m >= size || size > MAX_RANKS || !holds_ranks(&order, size, size - 1) ||
        !holds_ranks(&low, size, size) || !holds_ranks(&high, size, size))
        PyErr_SetString(PyExc_ValueError, "need three rows of 16-bit ranks, equally long and longer than m");
    else if (!(scratch = malloc(match_scratch_bytes(size, m))))
        PyErr_NoMemory();
    else {
        Py_BEGIN_ALLOW_THREADS
        count_matches(order.buf, low.buf, high.buf, size, m, pairs, scratch);
        free(scratch);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&order);
    PyBuffer_Release(&low);
    PyBuffer_Release(&high);
    return PyErr_Occurred() ? NULL : Py_BuildValue("LL", (long long)pairs[0], (long long)pairs[1]);
}

static int holds_floats(const Py_buffer *buffer) { return (uintptr_t)buffer->buf % sizeof(float) == 0; }

static PyObject *py_scan_products(PyObject *module, PyObject *args) {
    Py_buffer x, out;
    Py_ssize_t window, hop, scans;
    double silent;
    if (!PyArg_ParseTuple(args, "y*nnndw*", &x, &window, &hop, &scans, &silent, &out)) return NULL;
    ptrdiff_t size = x.len / sizeof(float), frames = 0, blocks = 0;
    void *scratch = NULL;
    if (window >= 8 && window <= size && !(window & (window - 1)) && hop >= 1 && hop <= window) {
        frames = (size - window) / hop + 1;
        blocks = out.len / (2 * LANES * sizeof(float)) / (window / 2 + 1);
    }
    if (!frames || LANES * blocks < frames || scans < 1 || !holds_floats(&x) || !holds_floats(&out))
        PyErr_SetString(PyExc_ValueError, "need a window that is a power of two, and room for every frame");
    else if (!(scratch = malloc(scan_scratch_bytes(window, blocks))))
        PyErr_NoMemory();
    else {
        Py_BEGIN_ALLOW_THREADS
        scan_products(x.buf, window, hop, frames, scans, silent, out.buf, blocks, scratch);
        free(scratch);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&x);
    PyBuffer_Release(&out);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyObject *py_add_by_turn(PyObject *module, PyObject *args) {
    Py_buffer re, im, totals;
    if (!PyArg_ParseTuple(args, "y*y*w*", &re, &im, &totals)) return NULL;
    ptrdiff_t bins = totals.len / sizeof(double);
    if (re.len != im.len || bins < 1 || bins > MAX_RANKS || !holds_floats(&re) || !holds_floats(&im) ||
        (uintptr_t)totals.buf % sizeof(double))
        PyErr_SetString(PyExc_ValueError, "need two equal rows of floats, and a row of doubles");
    else {
        Py_BEGIN_ALLOW_THREADS
        add_by_turn(re.buf, im.buf, re.len / sizeof(float), totals.buf, bins);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&re);
    PyBuffer_Release(&im);
    PyBuffer_Release(&totals);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyObject *py_band_kurtoses(PyObject *module, PyObject *args) {
    Py_buffer x, taps, out;
    int levels;
    if (!PyArg_ParseTuple(args, "y*iy*w*", &x, &levels, &taps, &out)) return NULL;
    ptrdiff_t size = x.len / sizeof(float);
    void *scratch = NULL;
    if (levels < 1 || levels > 24 || size >> levels < 32 || taps.len != 10 * KURTOGRAM_TAPS * sizeof(float) ||
        out.len != ((7 << (levels - 1)) - 4) * (ptrdiff_t)sizeof(double) || !holds_floats(&x) ||
        !holds_floats(&taps) || (uintptr_t)out.buf % sizeof(double))
        PyErr_SetString(PyExc_ValueError, "need 32 samples in the narrowest band, five filters, and a double a band");
    else if (!(scratch = malloc(kurtosis_scratch_bytes(size, levels))))
        PyErr_NoMemory();
    else {
        Py_BEGIN_ALLOW_THREADS
        band_kurtoses(x.buf, size, levels, taps.buf, out.buf, scratch);
        free(scratch);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&x);
    PyBuffer_Release(&taps);
    PyBuffer_Release(&out);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyMethodDef functions[] = {
    {"band_kurtoses", py_band_kurtoses, METH_VARARGS, "See spectral_kurtosis.band_kurtoses."},
    {"add_by_turn", py_add_by_turn, METH_VARARGS, "See hilbert.add_by_turn."},
    {"scan_products", py_scan_products, METH_VARARGS, "See coherence.scan_products."},
    {"sift", py_sift, METH_VARARGS, "See modes.sift."},
    {"count_matches", py_count_matches, METH_VARARGS, "See entropy.count_matches."},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernels", .m_methods = functions};

PyMODINIT_FUNC PyInit__kernels(void) { return PyModuleDef_Init(&definition); }
