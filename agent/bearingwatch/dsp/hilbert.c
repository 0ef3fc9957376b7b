/* The amplitudes of an analytic signal, added up by instantaneous frequency. hilbert.py holds the twin. */
#include "kernels.h"

#include <math.h>

#define CHUNK 512
#define TALLIES 4 /* a slow mode stays in one bin, and each sum would wait for the last */

/* The angle of (along, across) in half turns, for `across` of 0 or more. It is right to 1e-7. */
INLINE float half_turns(float across, float along) {
    float run = fabsf(along), small = across < run ? across : run, large = across < run ? run : across;
    /* Past 22.5°, the angle is measured from 45°, so that a short series serves. */
    int is_past = small > 0.41421356f * large;
    float z = (is_past ? small - large : small) / ((is_past ? small + large : large) + 1e-38f), zz = z * z;
    float series = 1 - zz * (1.f / 3 - zz * (1.f / 5 - zz * (1.f / 7 - zz * (1.f / 9 - zz * (1.f / 11 - zz / 15)))));
    float angle = (is_past ? 0.25f : 0) + z * series * (float)M_1_PI;
    angle = across > run ? 0.5f - angle : angle;
    return along < 0 ? 1 - angle : angle;
}

VECTORISED static void add_all(const float *re, const float *im, ptrdiff_t size, double *tallies, int bins) {
    for (ptrdiff_t left = size - 1; left > 0; left -= CHUNK, re += CHUNK, im += CHUNK) {
        int steps = left < CHUNK ? left : CHUNK, places[CHUNK];
        float amplitudes[CHUNK];
        for (int i = 0; i < steps; i++) {
            float along = re[i + 1] * re[i] + im[i + 1] * im[i], across = im[i + 1] * re[i] - re[i + 1] * im[i];
            float bin = half_turns(fabsf(across), along) * bins;
            places[i] = (bin >= 0 && bin < bins ? (int)bin : bins - 1) * TALLIES + i % TALLIES;
            amplitudes[i] = across >= 0 ? sqrtf(re[i + 1] * re[i + 1] + im[i + 1] * im[i + 1]) : 0;
        }
        for (int i = 0; i < steps; i++) tallies[places[i]] += amplitudes[i];
    }
}

size_t turn_scratch_bytes(int bins) { return bins * TALLIES * sizeof(double); }

void add_by_turn(const float *re, const float *im, ptrdiff_t size, double *totals, int bins, void *scratch) {
    double *tallies = scratch;
    for (int k = 0; k < bins * TALLIES; k++) tallies[k] = 0;
    add_all(re, im, size, tallies, bins);
    for (int k = 0; k < bins * TALLIES; k++) totals[k / TALLIES] += tallies[k];
}
