/* Sums over a whole signal. moments.py holds the twins. */
#include "kernels.h"

#include <math.h>

#define LONGEST_RUN 128 /* a longer row is halved */

#define SQUARED(x, whole) ((whole) ? ((x) * (x) / (whole)) * ((x) * (x) / (whole)) : (x) * (x))

/* It adds in numpy's order, and so rounds as numpy does. */
VECTORISED static float add_halves(const float *x, ptrdiff_t size, float whole) {
    if (size > LONGEST_RUN) {
        ptrdiff_t half = size / 2 / LANES * LANES;
        return add_halves(x, half, whole) + add_halves(x + half, size - half, whole);
    }
    Lanes s = {0};
    ptrdiff_t i = 0;
    for (; i + LANES <= size; i += LANES) s += SQUARED(*(const Lanes *)(x + i), whole);
    float sum = ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]));
    for (; i < size; i++) sum += SQUARED(x[i], whole);
    return sum;
}

float sum_of_squares(const float *x, ptrdiff_t size, float whole) { return add_halves(x, size, whole); }

VECTORISED static void centre_all(const double *x, ptrdiff_t size, float *out) {
    double low = x[0], high = x[0], sum = 0;
#pragma omp simd reduction(min : low) reduction(max : high) simdlen(16)
    for (ptrdiff_t i = 0; i < size; i++) low = x[i] < low ? x[i] : low, high = x[i] > high ? x[i] : high;
    int exponent;
    frexp(fmax(high, -low), &exponent);
    /* In two factors, as one may be no double. */
    double first = ldexp(1, -exponent / 2), second = low == high ? 0 : ldexp(1, exponent / 2 - exponent);
#pragma omp simd reduction(+ : sum) simdlen(16)
    for (ptrdiff_t i = 0; i < size; i++) sum += x[i] * first * second;
    double mean = sum / size;
    frexp(fmax(high * first * second - mean, mean - low * first * second), &exponent);
    float gain = ldexp(1, -exponent);
    for (ptrdiff_t i = 0; i < size; i++) out[i] = (float)(x[i] * first * second - mean) * gain;
}

void centre(const double *x, ptrdiff_t size, float *out) { centre_all(x, size, out); }
