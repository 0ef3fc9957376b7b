/* The twin of hilbert.add_by_turn. */
#include "kernels.h"

#include <math.h>

#define CHUNK 512

/* The angle of (x, y) from 0 to 1 for half a turn, for y of 0 or more. It is within 1e-6, and has no
   branch or call, so it vectorises (Abramowitz and Stegun 4.4.49). */
INLINE float half_turns(float x, float y) {
    float across = fabsf(x), t = (across < y ? across : y) / ((across < y ? y : across) + 1e-37f), u = t * t;
    float high = -0.0752896400f + u * (0.0429096138f + u * (-0.0161657367f + u * 0.0028662257f));
    float angle = t * (1 + u * (-0.3333314528f + u * (0.1999355085f + u * (-0.1420889944f + u * (0.1065626393f + u * high)))));
    angle *= (float)M_1_PI;
    angle = across < y ? 0.5f - angle : angle;
    return x < 0 ? 1 - angle : angle;
}

VECTORISED void add_by_turn(const float *re, const float *im, ptrdiff_t size, double *totals, int bins) {
    float amplitudes[CHUNK];
    int places[CHUNK];
    for (ptrdiff_t first = 1; first < size; first += CHUNK) {
        int count = size - first < CHUNK ? size - first : CHUNK;
        for (int k = 0; k < count; k++) {
            ptrdiff_t n = first + k;
            float x = re[n] * re[n - 1] + im[n] * im[n - 1], y = im[n] * re[n - 1] - re[n] * im[n - 1];
            float place = bins * half_turns(x, fabsf(y)), amplitude = sqrtf(re[n] * re[n] + im[n] * im[n]);
            places[k] = place < bins - 1 ? place : bins - 1; /* NaN too */
            amplitudes[k] = y < 0 ? 0 : amplitude;
        }
        for (int k = 0; k < count; k++) totals[places[k]] += amplitudes[k];
    }
}
