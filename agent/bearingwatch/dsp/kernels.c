/* Binds the kernels to Python: checks the buffers, lends scratch memory and releases the GIL. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernels.h"

#include <stdlib.h>

#define MAX_RANKS 32000 /* ranks are 16-bit */
#define MAX_BINS 65536

#define CACHE_LINE 64

/* Scratch memory that starts on a cache line, so that no vector straddles two. NULL with the error set. */
static void *lend(size_t bytes) {
    void *scratch = aligned_alloc(CACHE_LINE, (bytes / CACHE_LINE + 1) * CACHE_LINE);
    return scratch ? scratch : PyErr_NoMemory();
}

static int holds_floats(const Py_buffer *buffer) { return (uintptr_t)buffer->buf % sizeof(float) == 0; }
static int holds_doubles(const Py_buffer *buffer) { return (uintptr_t)buffer->buf % sizeof(double) == 0; }

/* The blocks of the transform that a `fourier.turn_table` is for, or 0 if there is no such transform. */
static ptrdiff_t blocks_of(const Py_buffer *table) {
    ptrdiff_t blocks = table->len / (sizeof(Block) + sizeof(Pair)), rest = blocks;
    if (blocks < LANES || !holds_floats(table)) return 0;
    for (int factor = 2; factor <= 5; factor++)
        while (rest % factor == 0) rest /= factor;
    return rest == 1 ? blocks : 0;
}

static PyObject *py_fft(PyObject *module, PyObject *args) {
    Py_buffer z, table;
    int inverse;
    if (!PyArg_ParseTuple(args, "w*py*", &z, &inverse, &table)) return NULL;
    ptrdiff_t size = z.len / sizeof(Pair);
    void *scratch;
    if (!size || size != LANES * blocks_of(&table) || !holds_floats(&z))
        PyErr_SetString(PyExc_ValueError, "need complex floats of a kernel length, and the table for it");
    else if ((scratch = lend(fft_scratch_bytes(size)))) {
        Py_BEGIN_ALLOW_THREADS
        fft(z.buf, size, inverse, table.buf, scratch);
        free(scratch);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&z);
    PyBuffer_Release(&table);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyObject *py_untangle(PyObject *module, PyObject *args) {
    Py_buffer z, half_turns;
    int inverse;
    if (!PyArg_ParseTuple(args, "w*py*", &z, &inverse, &half_turns)) return NULL;
    ptrdiff_t size = 2 * (half_turns.len / sizeof(Pair));
    if (size % LANES || z.len != (size + 1) * (ptrdiff_t)sizeof(Pair) || !holds_floats(&z) || !holds_floats(&half_turns))
        PyErr_SetString(PyExc_ValueError, "need one complex float more than a kernel length, and its half turns");
    else
        untangle(z.buf, size, inverse, half_turns.buf);
    PyBuffer_Release(&z);
    PyBuffer_Release(&half_turns);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyObject *py_quadrature(PyObject *module, PyObject *args) {
    Py_buffer x, table, weights;
    if (!PyArg_ParseTuple(args, "w*y*y*", &x, &table, &weights)) return NULL;
    ptrdiff_t size = x.len / sizeof(Pair);
    void *scratch;
    if (!size || size != LANES * blocks_of(&table) || weights.len != x.len || !holds_floats(&x) || !holds_floats(&weights))
        PyErr_SetString(PyExc_ValueError, "need floats of twice a kernel length, and the table and weights for it");
    else if ((scratch = lend(quadrature_scratch_bytes(size)))) {
        Py_BEGIN_ALLOW_THREADS
        quadrature(x.buf, size, table.buf, weights.buf, scratch);
        free(scratch);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&x);
    PyBuffer_Release(&table);
    PyBuffer_Release(&weights);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyObject *py_sift(PyObject *module, PyObject *args) {
    Py_buffer mode;
    double settled, rounding;
    int max_siftings, done = 0;
    if (!PyArg_ParseTuple(args, "w*ddi", &mode, &settled, &rounding, &max_siftings)) return NULL;
    ptrdiff_t size = mode.len / sizeof(double);
    void *scratch = NULL;
    if (!(rounding >= 0) || size > INT32_MAX || !holds_doubles(&mode))
        PyErr_SetString(PyExc_ValueError, "need under 2^31 aligned doubles, and rounding of 0 or more");
    else if ((scratch = lend(sift_scratch_bytes(size)))) {
        Py_BEGIN_ALLOW_THREADS
        done = sift(mode.buf, size, settled, rounding, max_siftings, scratch);
        free(scratch);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&mode);
    return PyErr_Occurred() ? NULL : PyLong_FromLong(done);
}

static PyObject *py_add_by_turn(PyObject *module, PyObject *args) {
    Py_buffer re, im, totals;
    if (!PyArg_ParseTuple(args, "y*y*w*", &re, &im, &totals)) return NULL;
    ptrdiff_t bins = totals.len / sizeof(double);
    void *scratch;
    if (re.len != im.len || bins < 1 || bins > MAX_BINS || !holds_floats(&re) || !holds_floats(&im) ||
        !holds_doubles(&totals))
        PyErr_SetString(PyExc_ValueError, "need two rows of floats, equally long, and a double a bin");
    else if ((scratch = lend(turn_scratch_bytes(bins)))) {
        Py_BEGIN_ALLOW_THREADS
        add_by_turn(re.buf, im.buf, re.len / sizeof(float), totals.buf, bins, scratch);
        free(scratch);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&re);
    PyBuffer_Release(&im);
    PyBuffer_Release(&totals);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static int holds_ranks(const Py_buffer *buffer, ptrdiff_t size) {
    const uint16_t *ranks = buffer->buf;
    if (buffer->len != size * (ptrdiff_t)sizeof *ranks || (uintptr_t)ranks % sizeof *ranks) return 0;
    int within = 1;
    for (ptrdiff_t k = 0; k < size; k++) within &= ranks[k] < size;
    return within;
}

static PyObject *py_count_matches(PyObject *module, PyObject *args) {
    Py_buffer order, ascending;
    double tolerance;
    Py_ssize_t m;
    if (!PyArg_ParseTuple(args, "y*y*dn", &order, &ascending, &tolerance, &m)) return NULL;
    ptrdiff_t size = ascending.len / sizeof(double);
    int64_t pairs[2] = {0, 0};
    void *scratch;
    if (m < 1 || m >= size || size > MAX_RANKS || !holds_ranks(&order, size) || !holds_doubles(&ascending))
        PyErr_SetString(PyExc_ValueError, "need 16-bit ranks and doubles, equally many and more than m");
    else if ((scratch = lend(match_scratch_bytes(size, m)))) {
        Py_BEGIN_ALLOW_THREADS
        count_matches(order.buf, ascending.buf, size, tolerance, m, pairs, scratch);
        free(scratch);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&order);
    PyBuffer_Release(&ascending);
    return PyErr_Occurred() ? NULL : Py_BuildValue("LL", (long long)pairs[0], (long long)pairs[1]);
}

static PyObject *py_cyclic_magnitudes(PyObject *module, PyObject *args) {
    Py_buffer x, table, out;
    Scan scan = {0};
    if (!PyArg_ParseTuple(args, "y*nnndy*w*", &x, &scan.window, &scan.hop, &scan.scans, &scan.silent, &table, &out))
        return NULL;
    ptrdiff_t size = x.len / sizeof(float), window = scan.window;
    void *scratch;
    if (window >= 8 && window <= size && !(window & (window - 1)) && scan.hop >= 1 && scan.hop <= window) {
        scan.frames = (size - window) / scan.hop + 1;
        scan.blocks = blocks_of(&table);
        scan.kept = out.len / sizeof(float) / (window / 2 + 1);
    }
    if (!scan.frames || LANES * scan.blocks < scan.frames || LANES * scan.blocks < scan.kept || scan.scans < 1 ||
        !holds_floats(&x) || !holds_floats(&out))
        PyErr_SetString(PyExc_ValueError, "need a window that is a power of two, and a table for every frame");
    else if ((scratch = lend(scan_scratch_bytes(scan)))) {
        Py_BEGIN_ALLOW_THREADS
        cyclic_magnitudes(x.buf, scan, table.buf, out.buf, scratch);
        free(scratch);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&x);
    PyBuffer_Release(&table);
    PyBuffer_Release(&out);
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
        !holds_floats(&taps) || !holds_doubles(&out))
        PyErr_SetString(PyExc_ValueError, "need 32 samples in the narrowest band, five filters, and a double a band");
    else if ((scratch = lend(kurtosis_scratch_bytes(size, levels)))) {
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
    {"cyclic_magnitudes", py_cyclic_magnitudes, METH_VARARGS, "See coherence.cyclic_magnitudes."},
    {"fft", py_fft, METH_VARARGS, "fft(z, inverse, table): unscaled, in place."},
    {"untangle", py_untangle, METH_VARARGS, "untangle(z, inverse, half_turns): see fourier.rfft."},
    {"quadrature", py_quadrature, METH_VARARGS, "quadrature(x, table, weights): see fourier.quadrature. In place."},
    {"sift", py_sift, METH_VARARGS, "See modes.sift."},
    {"add_by_turn", py_add_by_turn, METH_VARARGS, "See hilbert.add_by_turn."},
    {"count_matches", py_count_matches, METH_VARARGS, "See entropy.count_matches."},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernels", .m_methods = functions};

PyMODINIT_FUNC PyInit__kernels(void) { return PyModuleDef_Init(&definition); }
