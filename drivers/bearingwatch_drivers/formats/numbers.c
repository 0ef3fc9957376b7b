/* Reads a table of plain decimal numbers. numbers.py holds the twin, and says what counts as plain.

   The text is a bytes object, so a NUL follows it. No loop here passes a NUL, and none needs a bound. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <math.h>
#include <stdint.h>
#include <stdlib.h>

static const double POWERS_OF_TEN[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                       1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
static const double SIGNS[] = {1, -1};

static inline int is_digit(char c) { return (unsigned char)(c - '0') < 10; }

static inline const char *skip_spaces(const char *at) {
    while (*at == ' ') at++;
    return at;
}

/* Returns the end of the number, or NULL if there is no finite one. */
static inline const char *read_number(const char *start, double *value) {
    int negative = *start == '-'; /* no branch: the sign of vibration is a coin toss */
    const char *at = start + (negative | (*start == '+')), *whole = at;
    uint64_t mantissa = 0;
    while (is_digit(*at)) mantissa = 10 * mantissa + (*at++ - '0');
    Py_ssize_t digits = at - whole, exponent = 0;
    if (*at == '.') {
        const char *fraction = ++at;
        while (is_digit(*at)) mantissa = 10 * mantissa + (*at++ - '0');
        digits += at - fraction;
        exponent = fraction - at;
    }
    if (!digits) return NULL;
    if (*at == 'e' || *at == 'E') {
        int down = *++at == '-', power = 0;
        at += down || *at == '+';
        if (!is_digit(*at)) return NULL;
        for (; is_digit(*at); at++) power = power < 10000 ? 10 * power + (*at - '0') : power;
        exponent += down ? -power : power;
    }
    if (digits <= 19 && mantissa <= UINT64_C(1) << 53 && exponent >= -22 && exponent <= 22) {
        /* Both operands are exact, so the one rounding is the right one (Clinger 1990). */
        double exact = SIGNS[negative] * (double)(int64_t)mantissa;
        *value = exponent < 0 ? exact / POWERS_OF_TEN[-exponent] : exact * POWERS_OF_TEN[exponent];
        return at;
    }
    char *end; /* under a decimal-comma locale this ends elsewhere, and the table is left to the slow reader */
    *value = strtod(start, &end);
    return end == at && isfinite(*value) ? at : NULL;
}

static int read_rows(const char *at, const char *end, char delimiter, Py_ssize_t columns, double *value,
                     const double *full) {
    while (full - value >= columns) {
        for (Py_ssize_t column = 1; column <= columns; column++) {
            const char *after = read_number(skip_spaces(at), value++);
            if (!after) return 0;
            at = skip_spaces(after);
            if (column < columns && (delimiter == ' ' ? at == after : *at++ != delimiter)) return 0;
        }
        if (at >= end) return value == full;
        at += *at == '\r';
        if (*at++ != '\n') return 0;
    }
    return 0;
}

static PyObject *fill_table(PyObject *module, PyObject *args) {
    PyObject *text;
    Py_ssize_t length, columns;
    char delimiter;
    Py_buffer table;
    if (!PyArg_ParseTuple(args, "Sncnw*", &text, &length, &delimiter, &columns, &table)) return NULL;
    const char *start = PyBytes_AsString(text);
    double *values = table.buf;
    int filled = 0;
    if (delimiter && columns > 0 && length >= 0 && length <= PyBytes_Size(text) &&
        (uintptr_t)values % sizeof *values == 0) {
        Py_BEGIN_ALLOW_THREADS
        filled = read_rows(start, start + length, delimiter, columns, values, values + table.len / sizeof *values);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&table);
    return PyBool_FromLong(filled);
}

static PyMethodDef functions[] = {
    {"fill_table", fill_table, METH_VARARGS, "fill_table(text, length, delimiter, columns, table) -> bool"},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_numbers", .m_methods = functions};

PyMODINIT_FUNC PyInit__numbers(void) { return PyModuleDef_Init(&definition); }
