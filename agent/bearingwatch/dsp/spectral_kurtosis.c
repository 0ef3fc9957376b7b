/* The twin of spectral_kurtosis.band_kurtoses. It goes down the tree depth first, so a band stays in the cache. */
#include "kernels.h"

#include <string.h>

#define SETTLING 16
#define SILENT 1e-12
#define PAST 16 /* zeros before each phase, for the filters' memory */
#define RUN 32  /* outputs that are summed in registers */

typedef struct {
    float *re, *im;
} Band;

/* A band, and the phases of its parent, at each level of the tree. */
static ptrdiff_t level_floats(ptrdiff_t size) { return 3 * size + 8 * (PAST + RUN); }

size_t kurtosis_scratch_bytes(ptrdiff_t size, int levels) {
    return (size + 2 * level_floats(size) + levels * level_floats(0)) * sizeof(float);
}

INLINE double kurtosis(Band band, ptrdiff_t first, ptrdiff_t end) {
    const float *re = band.re + first, *im = band.im + first;
    ptrdiff_t count = end - first;
    double sum_re = 0, sum_im = 0, squares = 0, fourths = 0;
#pragma omp simd reduction(+ : sum_re, sum_im)
    for (ptrdiff_t n = 0; n < count; n++) sum_re += re[n], sum_im += im[n];
    float mean_re = sum_re / count, mean_im = sum_im / count;
#pragma omp simd reduction(+ : squares, fourths)
    for (ptrdiff_t n = 0; n < count; n++) {
        double power = (re[n] - mean_re) * (re[n] - mean_re) + (im[n] - mean_im) * (im[n] - mean_im);
        squares += power, fourths += power * power;
    }
    return squares / count > SILENT ? count * fourths / (squares * squares) : 0;
}

/* Deal the samples out into `factor` rows, `stride` apart, so that thinning reads them in order. */
INLINE void deal(const float *restrict x, ptrdiff_t count, int factor, float *restrict rows, ptrdiff_t stride) {
    for (int phase = 0; phase < factor; phase++) {
        float *row = rows + phase * stride;
        memset(row, 0, PAST * sizeof(float));
        for (ptrdiff_t n = 0; n < count; n++) row[PAST + n] = x[factor * n + phase];
        memset(row + PAST + count, 0, RUN * sizeof(float));
    }
}

INLINE void filter(Band phases, ptrdiff_t stride, int factor, const float *taps, int length, int is_real, Band out,
                   ptrdiff_t count) {
    for (ptrdiff_t first = 0; first < count; first += RUN) {
        Lanes re[RUN / LANES] = {{0}}, im[RUN / LANES] = {{0}};
        for (int tap = 0; tap < length; tap++) {
            ptrdiff_t at = (factor - 1 - tap % factor) * stride + PAST + first - tap / factor;
            const Lanes *x_re = (Lanes *)(phases.re + at), *x_im = (Lanes *)(phases.im + at);
            for (int k = 0; k < RUN / LANES; k++) {
                re[k] += taps[2 * tap] * x_re[k], im[k] += taps[2 * tap + 1] * x_re[k];
                if (!is_real) re[k] -= taps[2 * tap + 1] * x_im[k], im[k] += taps[2 * tap] * x_im[k];
            }
        }
        for (int k = 0; k < RUN / LANES; k++) ((Lanes *)(out.re + first))[k] = re[k], ((Lanes *)(out.im + first))[k] = im[k];
    }
}

/* `band` is number `index` of `width` in its level. Its halves go to `out`, and then come the level's thirds. */
FUSED static void split(Band band, ptrdiff_t size, ptrdiff_t index, ptrdiff_t width, int levels, const float *taps,
                             double *out, float *scratch) {
    ptrdiff_t room = size + 3 * (PAST + RUN), half = size / 2, third = size / 3;
    Band phases = {scratch, scratch + room}, part = {scratch + 2 * room, scratch + 2 * room + half + RUN};
    if (levels > 1) {
        deal(band.re, third, 3, phases.re, third + PAST + RUN);
        deal(band.im, third, 3, phases.im, third + PAST + RUN);
        for (int k = 0; k < 3; k++) {
            filter(phases, third + PAST + RUN, 3, taps + 2 * KURTOGRAM_TAPS * (2 + k), 25, width == 1, part, third);
            out[2 * width + 3 * index + k] = kurtosis(part, SETTLING, third);
        }
    }
    deal(band.re, half, 2, phases.re, half + PAST + RUN);
    deal(band.im, half, 2, phases.im, half + PAST + RUN);
    for (int upper = 0; upper < 2; upper++) {
        filter(phases, half + PAST + RUN, 2, taps + 2 * KURTOGRAM_TAPS * upper, 17 - upper, width == 1, part, half);
        for (ptrdiff_t n = 0; upper && n < half; n += 2) part.re[n] *= -1, part.im[n] *= -1;
        out[2 * index + upper] = kurtosis(part, SETTLING - upper, half);
        if (levels > 1)
            split(part, half, 2 * index + upper, 2 * width, levels - 1, taps, out + 5 * width, scratch + level_floats(size));
    }
}

void band_kurtoses(const float *x, ptrdiff_t size, int levels, const float *taps, double *out, void *scratch) {
    Band whole = {(float *)x, memset(scratch, 0, size * sizeof(float))};
    out[0] = kurtosis(whole, 0, size);
    split(whole, size, 0, 1, levels, taps, out + 1, whole.im + size);
}
