/* A spectrum's floor and its lines. lines.py holds the twins, which say what each does. */
#include "kernels.h"

#include <math.h>

INLINE float larger(float a, float b) { return a > b ? a : b; }

VECTORISED static void join_all(const float *medians, int blocks, float least, float *restrict floor, int size) {
    int width = size / blocks, first = (width + 1) / 2, at = 0;
    for (; at < first; at++) floor[at] = larger(least, medians[0]);
    for (int block = 0; block + 1 < blocks; block++, at += width) {
        float from = medians[block], rise = medians[block + 1] - from, *part = floor + at;
        for (int i = 0; i < width; i++) part[i] = larger(least, from + rise * ((float)(first + i) / width - 0.5f));
    }
    for (; at < size; at++) floor[at] = larger(least, medians[blocks - 1]);
}

void join_medians(const float *medians, int blocks, float least, float *floor, int size) {
    join_all(medians, blocks, least, floor, size);
}

ptrdiff_t list_peaks(const float *amplitude, const float *heights, ptrdiff_t size, float least, int64_t *bins,
                     double *places) {
    ptrdiff_t count = 0;
    for (ptrdiff_t k = 1; k + 1 < size; k++) {
        if (!(heights[k] > least && heights[k] > heights[k - 1] && heights[k] >= heights[k + 1])) continue;
        double before = log(amplitude[k - 1] + 1e-30), top = log(amplitude[k] + 1e-30);
        double after = log(amplitude[k + 1] + 1e-30);
        double offset = 0.5 * (after - before) / fmax(2 * top - before - after, 1e-9);
        bins[count] = k;
        places[count++] = k + fmin(fmax(offset, -0.5), 0.5);
    }
    return count;
}

void clear_near(const double *places, ptrdiff_t count, int reach, uint8_t *marks, ptrdiff_t size) {
    for (ptrdiff_t i = 0; i < count; i++) {
        double first = rint(places[i]) - reach, last = rint(places[i]) + reach;
        if (!(first < size && last >= 0)) continue;
        for (ptrdiff_t k = fmax(first, 0); k <= last && k < size; k++) marks[k] = 0;
    }
}

VECTORISED static void spread_all(const float *values, const uint8_t *counted, ptrdiff_t size, int reach,
                                  float *restrict out) {
    for (ptrdiff_t k = 0; k < size; k++) out[k] = 0;
    for (ptrdiff_t shift = -(ptrdiff_t)reach; shift <= reach; shift++)
        for (ptrdiff_t k = shift < 0 ? -shift : 0; k < (shift > 0 ? size - shift : size); k++)
            out[k] = larger(values[k + shift] * counted[k + shift], out[k]);
}

void spread_tallest(const float *values, const uint8_t *counted, ptrdiff_t size, int reach, float *out) {
    spread_all(values, counted, size, reach, out);
}
