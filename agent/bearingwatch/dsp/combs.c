/* Evenly spaced lines. combs.py holds the twins, which say what each does. */
#include "kernels.h"

#include <math.h>

void mark_multiples(const double *lines_hz, ptrdiff_t count, double hz, Reach reach, uint8_t *out) {
    for (ptrdiff_t i = 0; i < count; i++) {
        double order = rint(lines_hz[i] / hz), miss_hz = fabs(lines_hz[i] - order * hz);
        double reach_hz = reach.slack_hz + order * reach.error_hz + reach.drift * lines_hz[i];
        out[i] = order > 0 && miss_hz <= reach_hz && miss_hz <= reach.most_hz;
    }
}

INLINE float value_at(const float *values, ptrdiff_t size, double place) {
    return values[place > 0 ? lrint(place < size - 1 ? place : size - 1) : 0];
}

INLINE double surprise_of(double height, Noise noise) {
    double surprise = noise.tail * log1p(height * height * (M_LN2 / noise.tail)) - noise.log_tries;
    return surprise > 0 ? surprise : 0;
}

ptrdiff_t most_surprising(const float *heights, ptrdiff_t size, const double *places, ptrdiff_t rows, ptrdiff_t lines,
                          Noise noise, double *out) {
    ptrdiff_t best = 0;
    double most = 0;
    for (ptrdiff_t row = 0; row < rows; row++) {
        double total = 0;
        for (ptrdiff_t i = 0; i < lines; i++) total += surprise_of(value_at(heights, size, places[row * lines + i]), noise);
        if (total > most) most = total, best = row;
    }
    for (ptrdiff_t i = 0; i < lines; i++) out[i] = surprise_of(value_at(heights, size, places[best * lines + i]), noise);
    return best;
}
