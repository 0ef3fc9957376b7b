/* Binds the kernels to Python: checks the arrays, lends scratch memory and releases the GIL. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernels.h"

#include <stdlib.h>

#define MAX_RANKS 32000 /* ranks are 16-bit */
#define MAX_BINS 65536
#define CACHE_LINE 64

/* A contiguous numpy array. The call's arguments keep it alive, and numpy never moves one that is in use. */
typedef struct {
    ptrdiff_t item_bytes, alignment;
    int flags;
    void *at;
    ptrdiff_t count;
} Row;
#define READ(type) {sizeof(type), _Alignof(type), PyBUF_SIMPLE}
#define WRITTEN(type) {sizeof(type), _Alignof(type), PyBUF_WRITABLE}

/* The converter that fills a Row in. */
static int row(PyObject *array, Row *to) {
    Py_buffer view;
    if (PyObject_GetBuffer(array, &view, to->flags)) return 0;
    int fits = view.itemsize == to->item_bytes && (uintptr_t)view.buf % to->alignment == 0;
    to->at = view.buf, to->count = view.len / to->item_bytes;
    PyBuffer_Release(&view);
    if (!fits) PyErr_Format(PyExc_ValueError, "need aligned items of %zd bytes", to->item_bytes);
    return fits;
}

#define ARGUMENTS(...) \
    if (!PyArg_ParseTuple(args, __VA_ARGS__)) return NULL
#define NEED(condition, what) \
    if (!(condition)) return PyErr_Format(PyExc_ValueError, "need %s", what)

/* `scratch` starts on a cache line, so that no vector straddles two. */
#define WITH_SCRATCH(bytes, call)                                                       \
    void *scratch = aligned_alloc(CACHE_LINE, ((bytes) / CACHE_LINE + 1) * CACHE_LINE); \
    if (!scratch) return PyErr_NoMemory();                                              \
    Py_BEGIN_ALLOW_THREADS call;                                                        \
    free(scratch);                                                                      \
    Py_END_ALLOW_THREADS

/* The blocks of the transform that a `fourier.turn_table` is for, or 0 if there is no such transform. */
static ptrdiff_t blocks_of(Row table) {
    ptrdiff_t blocks = table.count * sizeof(float) / (sizeof(Block) + sizeof(Pair)), rest = blocks;
    if (blocks < LANES) return 0;
    for (int factor = 2; factor <= 5; factor++)
        while (rest % factor == 0) rest /= factor;
    return rest == 1 ? blocks : 0;
}

static PyObject *py_fft(PyObject *module, PyObject *args) {
    Row z = WRITTEN(Pair), table = READ(float);
    int inverse;
    ARGUMENTS("O&pO&", row, &z, &inverse, row, &table);
    NEED(z.count && z.count == LANES * blocks_of(table), "a kernel length, and the table for it");
    WITH_SCRATCH(fft_scratch_bytes(z.count), fft(z.at, z.count, inverse, table.at, scratch));
    Py_RETURN_NONE;
}

static PyObject *py_untangle(PyObject *module, PyObject *args) {
    Row z = WRITTEN(Pair), half_turns = READ(Pair);
    int inverse;
    ARGUMENTS("O&pO&", row, &z, &inverse, row, &half_turns);
    ptrdiff_t size = 2 * half_turns.count;
    NEED(size % LANES == 0 && z.count == size + 1, "one value more than a kernel length, and its half turns");
    untangle(z.at, size, inverse, half_turns.at);
    Py_RETURN_NONE;
}

static PyObject *py_quadrature(PyObject *module, PyObject *args) {
    Row x = READ(float), table = READ(float), weights = READ(float), out = WRITTEN(float);
    ARGUMENTS("O&O&O&O&", row, &x, row, &table, row, &weights, row, &out);
    ptrdiff_t size = LANES * blocks_of(table);
    NEED(size && x.count == 2 * size && weights.count == x.count && out.count == x.count,
         "twice a kernel length, and the table and weights for it");
    WITH_SCRATCH(quadrature_scratch_bytes(size), quadrature(x.at, size, table.at, weights.at, out.at, scratch));
    Py_RETURN_NONE;
}

static PyObject *py_take_mode(PyObject *module, PyObject *args) {
    Row residue = WRITTEN(double), mode = WRITTEN(double);
    Sifting rules;
    double left;
    ARGUMENTS("O&O&ddi", row, &residue, row, &mode, &rules.settled, &rules.rounding, &rules.most);
    NEED(rules.rounding >= 0 && mode.count == residue.count && mode.count <= INT32_MAX,
         "two rows of under 2^31 values, equally long, and rounding of 0 or more");
    WITH_SCRATCH(sift_scratch_bytes(mode.count), left = take_mode(residue.at, mode.at, mode.count, rules, scratch));
    return left < 0 ? Py_NewRef(Py_None) : PyFloat_FromDouble(left);
}

static PyObject *py_add_by_turn(PyObject *module, PyObject *args) {
    Row re = READ(float), im = READ(float), totals = WRITTEN(double);
    ARGUMENTS("O&O&O&", row, &re, row, &im, row, &totals);
    NEED(re.count == im.count && totals.count && totals.count <= MAX_BINS, "two rows, equally long, and some bins");
    WITH_SCRATCH(turn_scratch_bytes(totals.count), add_by_turn(re.at, im.at, re.count, totals.at, totals.count, scratch));
    Py_RETURN_NONE;
}

static int are_ranks(Row order) {
    const uint16_t *ranks = order.at;
    int within = order.count <= MAX_RANKS;
    for (ptrdiff_t k = 0; k < order.count; k++) within &= ranks[k] < (uint16_t)order.count;
    return within;
}

static PyObject *py_count_matches(PyObject *module, PyObject *args) {
    Row order = READ(uint16_t), ascending = READ(double);
    double tolerance;
    Py_ssize_t m;
    int64_t pairs[2];
    ARGUMENTS("O&O&dn", row, &order, row, &ascending, &tolerance, &m);
    ptrdiff_t size = order.count;
    NEED(m >= 1 && m < size && ascending.count == size && are_ranks(order), "a rank for each value, and more than m");
    WITH_SCRATCH(match_scratch_bytes(size, m), count_matches(order.at, ascending.at, size, tolerance, m, pairs, scratch));
    return Py_BuildValue("LL", (long long)pairs[0], (long long)pairs[1]);
}

static PyObject *py_cyclic_magnitudes(PyObject *module, PyObject *args) {
    Row x = READ(float), table = READ(float), out = WRITTEN(float);
    Scan scan;
    ARGUMENTS("O&nnndO&O&", row, &x, &scan.window, &scan.hop, &scan.scans, &scan.silent, row, &table, row, &out);
    NEED(scan.window >= 8 && scan.window <= x.count && !(scan.window & (scan.window - 1)), "a window of a power of two");
    NEED(scan.hop >= 1 && scan.hop <= scan.window && scan.scans >= 1, "a hop within the window, and a scan");
    scan.frames = (x.count - scan.window) / scan.hop + 1;
    scan.blocks = blocks_of(table);
    scan.kept = out.count / (scan.window / 2 + 1);
    NEED(LANES * scan.blocks >= scan.frames && LANES * scan.blocks >= scan.kept, "a table for every frame");
    WITH_SCRATCH(scan_scratch_bytes(scan), cyclic_magnitudes(x.at, scan, table.at, out.at, scratch));
    Py_RETURN_NONE;
}

static PyObject *py_band_kurtoses(PyObject *module, PyObject *args) {
    Row x = READ(float), taps = READ(Pair), out = WRITTEN(double);
    int levels;
    ARGUMENTS("O&iO&O&", row, &x, &levels, row, &taps, row, &out);
    NEED(levels >= 1 && levels <= 24 && x.count >> levels >= 32, "32 samples in the narrowest band");
    NEED(taps.count == 5 * KURTOGRAM_TAPS && out.count == (7 << (levels - 1)) - 4, "five filters, and a value a band");
    WITH_SCRATCH(kurtosis_scratch_bytes(x.count, levels), band_kurtoses(x.at, x.count, levels, taps.at, out.at, scratch));
    Py_RETURN_NONE;
}

static PyObject *py_sum_of_squares(PyObject *module, PyObject *args) {
    Row x = READ(float);
    float whole = 0;
    ARGUMENTS("O&|f", row, &x, &whole);
    return PyFloat_FromDouble(sum_of_squares(x.at, x.count, whole));
}

static PyObject *py_centre(PyObject *module, PyObject *args) {
    Row x = READ(double), out = WRITTEN(float);
    ARGUMENTS("O&O&", row, &x, row, &out);
    NEED(x.count && out.count == x.count, "two rows, equally long");
    centre(x.at, x.count, out.at);
    Py_RETURN_NONE;
}

static PyObject *py_join_medians(PyObject *module, PyObject *args) {
    Row medians = READ(float), floor = WRITTEN(float);
    float least;
    ARGUMENTS("O&fO&", row, &medians, &least, row, &floor);
    NEED(medians.count && medians.count <= floor.count && floor.count <= INT32_MAX, "a block of values for each median");
    join_medians(medians.at, medians.count, least, floor.at, floor.count);
    Py_RETURN_NONE;
}

static PyObject *py_list_peaks(PyObject *module, PyObject *args) {
    Row amplitude = READ(float), heights = READ(float), bins = WRITTEN(int64_t), places = WRITTEN(double);
    float least;
    ARGUMENTS("O&O&fO&O&", row, &amplitude, row, &heights, &least, row, &bins, row, &places);
    ptrdiff_t size = amplitude.count;
    NEED(heights.count == size && bins.count >= size / 2 && places.count >= size / 2, "room for every other bin");
    return PyLong_FromSsize_t(list_peaks(amplitude.at, heights.at, size, least, bins.at, places.at));
}

static PyObject *py_clear_near(PyObject *module, PyObject *args) {
    Row places = READ(double), marks = WRITTEN(uint8_t);
    int reach;
    ARGUMENTS("O&iO&", row, &places, &reach, row, &marks);
    clear_near(places.at, places.count, reach, marks.at, marks.count);
    Py_RETURN_NONE;
}

static PyObject *py_spread_tallest(PyObject *module, PyObject *args) {
    Row values = READ(float), counted = READ(uint8_t), out = WRITTEN(float);
    int reach;
    ARGUMENTS("O&O&iO&", row, &values, row, &counted, &reach, row, &out);
    NEED(counted.count == values.count && out.count == values.count, "three rows, equally long");
    spread_tallest(values.at, counted.at, values.count, reach, out.at);
    Py_RETURN_NONE;
}

static PyObject *py_mark_multiples(PyObject *module, PyObject *args) {
    Row lines_hz = READ(double), out = WRITTEN(uint8_t);
    double hz;
    Reach r;
    ARGUMENTS("O&d(dddd)O&", row, &lines_hz, &hz, &r.slack_hz, &r.error_hz, &r.drift, &r.most_hz, row, &out);
    NEED(out.count == lines_hz.count, "a mark for each line");
    mark_multiples(lines_hz.at, lines_hz.count, hz, r, out.at);
    Py_RETURN_NONE;
}

static PyObject *py_most_surprising(PyObject *module, PyObject *args) {
    Row heights = READ(float), places = READ(double), out = WRITTEN(double);
    Noise noise;
    ARGUMENTS("O&O&(dd)O&", row, &heights, row, &places, &noise.tail, &noise.log_tries, row, &out);
    NEED(heights.count && out.count && places.count >= out.count, "a height, and a row of places");
    ptrdiff_t rows = places.count / out.count;
    return PyLong_FromSsize_t(most_surprising(heights.at, heights.count, places.at, rows, out.count, noise, out.at));
}

#define KERNEL(name, twin) {#name, py_##name, METH_VARARGS, "See " twin "."}
static PyMethodDef functions[] = {
    KERNEL(add_by_turn, "hilbert.py"),
    KERNEL(band_kurtoses, "spectral_kurtosis.py"),
    KERNEL(centre, "moments.py"),
    KERNEL(clear_near, "lines.py"),
    KERNEL(count_matches, "entropy.py"),
    KERNEL(cyclic_magnitudes, "coherence.py"),
    KERNEL(fft, "fourier.py"),
    KERNEL(join_medians, "lines.py"),
    KERNEL(list_peaks, "lines.py"),
    KERNEL(mark_multiples, "combs.py"),
    KERNEL(most_surprising, "combs.py"),
    KERNEL(quadrature, "fourier.py"),
    KERNEL(spread_tallest, "lines.py"),
    KERNEL(sum_of_squares, "moments.py"),
    KERNEL(take_mode, "modes.py"),
    KERNEL(untangle, "fourier.py"),
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernels", .m_methods = functions};

PyMODINIT_FUNC PyInit__kernels(void) { return PyModuleDef_Init(&definition); }
