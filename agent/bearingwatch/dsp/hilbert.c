/* The amplitudes of an analytic signal, added up by instantaneous frequency. hilbert.py holds the twin. */
#include "kernels.h"

#include <math.h>

#define CHUNK 512
#define TALLIES 8 /* a slow mode stays in one bin, and each sum would wait for the last */

/* In half turns, for a tangent from -1 to 1. It is right to 1e-7 (Abramowitz and Stegun 1964, 4.4.49). */
INLINE float arctangent(float z) {
    float z2 = z * z, z4 = z2 * z2;
    float low = (1 - 0.3333314528f * z2) + z4 * (0.1999355085f - 0.1420889944f * z2);
    float high = (0.1065626393f - 0.0752896400f * z2) + z4 * (0.0429096138f - 0.0161657367f * z2);
    return (float)M_1_PI * z * (low + z4 * z4 * (high + z4 * z4 * 0.0028662257f));
}

/* In three short loops, as one long one would wait on itself. */
FUSED static void add_all(const float *re, const float *im, ptrdiff_t size, double *tallies, int bins) {
    for (ptrdiff_t left = size - 1; left > 0; left -= CHUNK, re += CHUNK, im += CHUNK) {
        int steps = left < CHUNK ? left : CHUNK, places[CHUNK];
        float amplitudes[CHUNK], tangents[CHUNK], axes[CHUNK];
        for (int i = 0; i < steps; i++) {
            float along = re[i + 1] * re[i] + im[i + 1] * im[i], across = im[i + 1] * re[i] - re[i + 1] * im[i];
            float rise = fabsf(across), run = fabsf(along);
            /* The angle is measured from the nearest axis. */
            int is_steep = rise > run;
            axes[i] = is_steep ? 0.5f : along < 0;
            tangents[i] = (is_steep ? -along : along < 0 ? -rise : rise) / ((is_steep ? rise : run) + 1e-38f);
            amplitudes[i] = across >= 0 ? sqrtf(re[i + 1] * re[i + 1] + im[i + 1] * im[i + 1]) : 0;
        }
        for (int i = 0; i < steps; i++) {
            float bin = (axes[i] + arctangent(tangents[i])) * bins;
            places[i] = (bin >= 0 && bin < bins ? (int)bin : bins - 1) * TALLIES + i % TALLIES;
        }
        for (int i = steps; i % TALLIES; i++) places[i] = i % TALLIES, amplitudes[i] = 0;
        for (int i = 0; i < steps; i += TALLIES) {
            double sums[TALLIES];
            int at[TALLIES];
            for (int k = 0; k < TALLIES; k++) at[k] = places[i + k], sums[k] = tallies[at[k]] + amplitudes[i + k];
            for (int k = 0; k < TALLIES; k++) tallies[at[k]] = sums[k];
        }
    }
}

size_t turn_scratch_bytes(int bins) { return bins * TALLIES * sizeof(double); }

void add_by_turn(const float *re, const float *im, ptrdiff_t size, double *totals, int bins, void *scratch) {
    double *tallies = scratch;
    for (int k = 0; k < bins * TALLIES; k++) tallies[k] = 0;
    add_all(re, im, size, tallies, bins);
    for (int bin = 0; bin < bins; bin++) {
        double total = 0;
        for (int k = 0; k < TALLIES; k++) total += tallies[bin * TALLIES + k];
        totals[bin] += total;
    }
}
