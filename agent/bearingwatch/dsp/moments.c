/* The twin of moments.sum_of_squares. It adds in numpy's order, and so rounds as numpy does. */
#include "kernels.h"

#define LONGEST_RUN 128 /* a longer row is halved */

#define SQUARED(x, whole) ((whole) ? ((x) * (x) / (whole)) * ((x) * (x) / (whole)) : (x) * (x))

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
