/* The twin of coherence.scan_products. Eight frames are transformed side by side, one to a vector lane,
   so each carrier's values come out in the order of time and nothing is transposed. */
#include "kernels.h"

#include <math.h>
#include <string.h>

typedef struct {
    Lanes re, im;
} Block;

size_t scan_scratch_bytes(ptrdiff_t window, ptrdiff_t blocks) {
    return (window + 2 + blocks) * sizeof(Block) + 3 * window * sizeof(float);
}

INLINE float total(const Lanes *values) {
    float sum = 0;
    for (int lane = 0; lane < LANES; lane++) sum += (*values)[lane];
    return sum;
}

/* In place, from bit-reversed order. `cosines` and `sines` cover half a turn in `size` steps. */
INLINE void transform(Block *z, ptrdiff_t size, const float *cosines, const float *sines) {
    for (ptrdiff_t half = 1; half < size; half *= 2)
        for (ptrdiff_t k = 0; k < half; k++) {
            float c = cosines[k * (size / half)], s = sines[k * (size / half)];
            for (Block *a = z + k, *b = a + half; a < z + size; a += 2 * half, b += 2 * half) {
                Lanes re = c * b->re + s * b->im, im = c * b->im - s * b->re;
                b->re = a->re - re, b->im = a->im - im;
                a->re += re, a->im += im;
            }
        }
}

/* Even samples go in as the real part and odd ones as the imaginary, which halves the transform. */
INLINE void load(Block *z, ptrdiff_t size, const float *x, ptrdiff_t hop, int count, const float *taper) {
    for (ptrdiff_t n = 0, at = 0; n < size; n++) {
        Lanes re = {0}, im = {0};
        for (int lane = 0; lane < LANES; lane++)
            if (lane < count) re[lane] = x[lane * hop + 2 * n], im[lane] = x[lane * hop + 2 * n + 1];
        z[at].re = re * taper[2 * n], z[at].im = im * taper[2 * n + 1];
        ptrdiff_t bit = size / 2;
        for (; at & bit; bit /= 2) at ^= bit;
        at |= bit;
    }
}

INLINE void add_row(Block *sum, const Block *row, ptrdiff_t blocks, float gain) {
    for (ptrdiff_t b = 0; b < blocks; b++) sum[b].re += gain * row[b].re, sum[b].im += gain * row[b].im;
}

/* The row times the conjugate of `sum`, less its mean, as interleaved complex numbers. */
INLINE void multiply(Block *row, const Block *sum, ptrdiff_t blocks, ptrdiff_t frames, float gain) {
    Block mean = {{0}, {0}};
    for (ptrdiff_t b = 0; b < blocks; b++) {
        Lanes re = gain * row[b].re, im = gain * row[b].im;
        mean.re += row[b].re = re * sum[b].re + im * sum[b].im;
        mean.im += row[b].im = im * sum[b].re - re * sum[b].im;
    }
    float mean_re = total(&mean.re) / frames, mean_im = total(&mean.im) / frames, pairs[2 * LANES];
    for (ptrdiff_t b = 0; b < blocks; b++) {
        Lanes re = row[b].re - mean_re, im = row[b].im - mean_im;
        for (int lane = 0; lane < LANES; lane++) pairs[2 * lane] = re[lane], pairs[2 * lane + 1] = im[lane];
        memcpy(row + b, pairs, sizeof pairs);
    }
    memset((float *)row + 2 * frames, 0, 2 * (LANES * blocks - frames) * sizeof(float));
}

VECTORISED void scan_products(const float *x, ptrdiff_t window, ptrdiff_t hop, ptrdiff_t frames, ptrdiff_t scans,
                              double silent, void *out, ptrdiff_t blocks, void *scratch) {
    ptrdiff_t size = window / 2;
    Block *rows = out, *z = scratch, *powers = z + size + 1, *sum = powers + size + 1;
    float *taper = (float *)(sum + blocks), *cosines = taper + window, *sines = cosines + size + 1;
    float *gains = sines + size + 1;
    for (ptrdiff_t k = 0; k <= size; k++) {
        cosines[k] = cos(M_PI * k / size), sines[k] = sin(M_PI * k / size);
        taper[k] = taper[(window - k) % window] = 0.5f - 0.5f * cosines[k];
    }
    memset(powers, 0, (size + 1 + blocks) * sizeof(Block));

    for (ptrdiff_t b = 0; b < blocks; b++) {
        ptrdiff_t left = frames - LANES * b;
        if (left >= LANES) load(z, size, x + LANES * b * hop, hop, LANES, taper);
        else load(z, size, left > 0 ? x + LANES * b * hop : x, hop, left > 0 ? left : 0, taper);
        transform(z, size, cosines, sines);
        z[size] = z[0];
        for (ptrdiff_t k = 0; k <= size; k++) {
            Lanes odd_re = z[k].im + z[size - k].im, odd_im = z[size - k].re - z[k].re;
            Lanes re = z[k].re + z[size - k].re + cosines[k] * odd_re + sines[k] * odd_im;
            Lanes im = z[k].im - z[size - k].im + cosines[k] * odd_im - sines[k] * odd_re;
            rows[k * blocks + b].re = re, rows[k * blocks + b].im = im;
            powers[k].re += re * re + im * im;
        }
    }

    double floor = 1e-30;
    for (ptrdiff_t k = 0; k <= size; k++) floor += silent * total(&powers[k].re) / frames / (size + 1);
    for (ptrdiff_t k = 0; k <= size; k++) gains[k] = (k % 2 ? -1 : 1) / sqrt(total(&powers[k].re) / frames + floor);
    /* From the top down, so that the rows that are still needed have not yet been overwritten. */
    for (ptrdiff_t k = size; k >= 0; k--) {
        memset(sum, 0, blocks * sizeof(Block));
        for (ptrdiff_t near = k; near >= 0 && near > k - scans; near--)
            add_row(sum, rows + near * blocks, blocks, gains[near]);
        multiply(rows + k * blocks, sum, blocks, frames, gains[k]);
    }
}
