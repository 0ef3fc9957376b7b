/* Single-precision FFTs of lengths with no prime factor above 5. fourier.py has numpy's as the twins.

   Eight transforms run side by side, one to a vector lane. A single long one is the transforms of its eight
   interleaved parts, which are then joined (Cooley and Tukey 1965). */
#include "kernels.h"


INLINE Block plus(Block a, Block b) { return (Block){a.re + b.re, a.im + b.im}; }
INLINE Block minus(Block a, Block b) { return (Block){a.re - b.re, a.im - b.im}; }
INLINE Block times(Block a, float gain) { return (Block){gain * a.re, gain * a.im}; }
INLINE Block quarter_back(Block a) { return (Block){a.im, -a.re}; }
INLINE Block turned(Block a, Pair by) { return (Block){a.re * by.re - a.im * by.im, a.re * by.im + a.im * by.re}; }

/* The transform of 2, 3, 4 or 5 values, in place. */
INLINE void butterfly(Block *z, int radix) {
    if (radix == 2) {
        Block sum = plus(z[0], z[1]);
        z[1] = minus(z[0], z[1]), z[0] = sum;
    } else if (radix == 3) {
        Block sum = plus(z[1], z[2]);
        Block along = minus(z[0], times(sum, 0.5f));
        Block across = quarter_back(times(minus(z[1], z[2]), 0.8660254038f));
        z[0] = plus(z[0], sum);
        z[1] = plus(along, across), z[2] = minus(along, across);
    } else if (radix == 4) {
        Block evens = plus(z[0], z[2]), odds = plus(z[1], z[3]);
        Block along = minus(z[0], z[2]), across = quarter_back(minus(z[1], z[3]));
        z[0] = plus(evens, odds), z[2] = minus(evens, odds);
        z[1] = plus(along, across), z[3] = minus(along, across);
    } else {
        const float cos1 = 0.3090169944f, cos2 = -0.8090169944f, sin1 = 0.9510565163f, sin2 = 0.5877852523f;
        Block sum1 = plus(z[1], z[4]), gap1 = quarter_back(minus(z[1], z[4]));
        Block sum2 = plus(z[2], z[3]), gap2 = quarter_back(minus(z[2], z[3]));
        Block along1 = plus(z[0], plus(times(sum1, cos1), times(sum2, cos2)));
        Block along2 = plus(z[0], plus(times(sum1, cos2), times(sum2, cos1)));
        Block across1 = plus(times(gap1, sin1), times(gap2, sin2));
        Block across2 = minus(times(gap1, sin2), times(gap2, sin1));
        z[0] = plus(z[0], plus(sum1, sum2));
        z[1] = plus(along1, across1), z[4] = minus(along1, across1);
        z[2] = plus(along2, across2), z[3] = minus(along2, across2);
    }
}

/* One pass of Stockham's algorithm, which needs no reordering. `done` is the product of the earlier radices. */
INLINE void pass(const Block *from, Block *to, ptrdiff_t size, ptrdiff_t done, int radix, const Pair *turns) {
    ptrdiff_t apart = size / radix;
    for (ptrdiff_t first = 0; first < apart; first += done) {
        Pair by[5];
        for (int k = 0; k < radix; k++) by[k] = turns[k * first];
        for (ptrdiff_t n = 0; n < done; n++) {
            Block z[5], *out = to + radix * first + n;
            for (int k = 0; k < radix; k++) z[k] = load_block(from + first + n + k * apart);
            butterfly(z, radix);
            for (int k = 0; k < radix; k++) store_block(out + k * done, k && first ? turned(z[k], by[k]) : z[k]);
        }
    }
}

VECTORISED static Block *passes(Block *z, Block *spare, ptrdiff_t size, const Pair *turns) {
    for (ptrdiff_t done = 1; done < size;) {
        ptrdiff_t left = size / done;
        if (left % 4 == 0) pass(z, spare, size, done, 4, turns), done *= 4;
        else if (left % 2 == 0) pass(z, spare, size, done, 2, turns), done *= 2;
        else if (left % 3 == 0) pass(z, spare, size, done, 3, turns), done *= 3;
        else pass(z, spare, size, done, 5, turns), done *= 5;
        Block *last = z;
        z = spare, spare = last;
    }
    return z;
}

Block *transform_lanes(Block *z, Block *spare, ptrdiff_t size, const Pair *turns) {
    return passes(z, spare, size, turns);
}

INLINE Block twisted(Block a, Block by) { return (Block){a.re * by.re - a.im * by.im, a.re * by.im + a.im * by.re}; }

INLINE void transpose(const Lanes from[LANES], Lanes to[LANES]) {
    Lanes twos[LANES], fours[LANES];
    for (int k = 0; k < LANES; k += 2) {
        twos[k] = SHUFFLED(from[k], from[k + 1], 0, 8, 1, 9, 4, 12, 5, 13);
        twos[k + 1] = SHUFFLED(from[k], from[k + 1], 2, 10, 3, 11, 6, 14, 7, 15);
    }
    for (int k = 0; k < LANES; k += 2) {
        int first = k - k / 2 % 2;
        fours[k] = SHUFFLED(twos[first], twos[first + 2], 0, 1, 8, 9, 4, 5, 12, 13);
        fours[k + 1] = SHUFFLED(twos[first], twos[first + 2], 2, 3, 10, 11, 6, 7, 14, 15);
    }
    for (int k = 0; k < 4; k++) {
        to[k] = SHUFFLED(fours[k], fours[k + 4], 0, 1, 2, 3, 8, 9, 10, 11);
        to[k + 4] = SHUFFLED(fours[k], fours[k + 4], 4, 5, 6, 7, 12, 13, 14, 15);
    }
}

/* Bin `k + part * blocks` is the transform, across the lanes, of block k times its twists. */
VECTORISED static void join(const Block *z, ptrdiff_t blocks, const Block *twists, float *restrict re, float *restrict im) {
    const Pair eighths[4] = {{1, 0}, {0.7071067812f, -0.7071067812f}, {0, -1}, {-0.7071067812f, -0.7071067812f}};
    for (ptrdiff_t next = 0; next < blocks; next += LANES) {
        ptrdiff_t first = next + LANES <= blocks ? next : blocks - LANES;
        Lanes rows_re[LANES], rows_im[LANES], parts_re[LANES], parts_im[LANES];
        for (int k = 0; k < LANES; k++) {
            Block row = twisted(load_block(z + first + k), load_block(twists + first + k));
            rows_re[k] = row.re, rows_im[k] = row.im;
        }
        transpose(rows_re, parts_re);
        transpose(rows_im, parts_im);
        Block evens[4], odds[4];
        for (int k = 0; k < 4; k++) {
            evens[k] = (Block){parts_re[2 * k], parts_im[2 * k]};
            odds[k] = (Block){parts_re[2 * k + 1], parts_im[2 * k + 1]};
        }
        butterfly(evens, 4);
        butterfly(odds, 4);
        for (int part = 0; part < 4; part++) {
            Block odd = part ? turned(odds[part], eighths[part]) : odds[0];
            Block low = plus(evens[part], odd), high = minus(evens[part], odd);
            ptrdiff_t at = first + part * blocks;
            *(Lanes *)(re + at) = low.re, *(Lanes *)(re + at + 4 * blocks) = high.re;
            *(Lanes *)(im + at) = low.im, *(Lanes *)(im + at + 4 * blocks) = high.im;
        }
    }
}

Split transform_blocks(Block *z, Block *spare, ptrdiff_t blocks, const void *table) {
    const Block *twists = table;
    Block *parts = passes(z, spare, blocks, (const Pair *)(twists + blocks));
    float *free = (float *)(parts == z ? spare : z);
    join(parts, blocks, twists, free, free + LANES * blocks);
    return (Split){free, free + LANES * blocks};
}

size_t fft_scratch_bytes(ptrdiff_t size) { return 2 * size * sizeof(Pair); }

/* The inverse is the same transform, with the real and imaginary parts swapped before and after it. */
INLINE void load_pairs(const Pair *z, ptrdiff_t blocks, int inverse, Block *to) {
    for (ptrdiff_t b = 0; b < blocks; b++) {
        const Lanes *pairs = (const Lanes *)(z + LANES * b);
        Lanes re = SHUFFLED(pairs[0], pairs[1], 0, 2, 4, 6, 8, 10, 12, 14);
        Lanes im = SHUFFLED(pairs[0], pairs[1], 1, 3, 5, 7, 9, 11, 13, 15);
        store_block(to + b, inverse ? (Block){im, re} : (Block){re, im});
    }
}

INLINE void store_pairs(Split bins, ptrdiff_t size, int inverse, Pair *restrict z) {
    const float *re = inverse ? bins.im : bins.re, *im = inverse ? bins.re : bins.im;
    for (ptrdiff_t k = 0; k < size; k++) z[k].re = re[k], z[k].im = im[k];
}

VECTORISED static void transform_pairs(Pair *restrict z, ptrdiff_t size, int inverse, const void *table, Block *scratch) {
    ptrdiff_t blocks = size / LANES;
    load_pairs(z, blocks, inverse, scratch);
    store_pairs(transform_blocks(scratch, scratch + blocks, blocks, table), size, inverse, z);
}

void fft(Pair *z, ptrdiff_t size, int inverse, const void *table, void *scratch) {
    transform_pairs(z, size, inverse, table, scratch);
}

/* A real signal's even samples stand as the real part and its odd ones as the imaginary, which halves the
   transform. This goes from the `size + 1` bins of that to the signal's own, or back. */
VECTORISED static void mirror(Pair *z, ptrdiff_t size, float way, const Pair *half_turns) {
    const Lanes conjugate = {1, -1, 1, -1, 1, -1, 1, -1};
    for (ptrdiff_t k = 0; k < size / 2; k += LANES / 2) {
        Lanes *low = (Lanes *)(z + k), *high = (Lanes *)(z + size - k - 3), turns = *(const Lanes *)(half_turns + k);
        Lanes mirrored = conjugate * SHUFFLED(*high, *high, 6, 7, 4, 5, 2, 3, 0, 1);
        Lanes even = 0.5f * (*low + mirrored), gap = 0.5f * (*low - mirrored);
        Lanes cosines = way * SHUFFLED(turns, turns, 0, 0, 2, 2, 4, 4, 6, 6);
        Lanes sines = SHUFFLED(turns, turns, 1, 1, 3, 3, 5, 5, 7, 7);
        Lanes odd = gap * sines + conjugate * cosines * SHUFFLED(gap, gap, 1, 0, 3, 2, 5, 4, 7, 6);
        *low = even + odd;
        mirrored = conjugate * (even - odd);
        *high = SHUFFLED(mirrored, mirrored, 6, 7, 4, 5, 2, 3, 0, 1);
    }
    z[size / 2].im *= -1;
}

void untangle(Pair *z, ptrdiff_t size, int inverse, const Pair *half_turns) {
    mirror(z, size, inverse ? -1 : 1, half_turns);
}

size_t quadrature_scratch_bytes(ptrdiff_t size) { return fft_scratch_bytes(size) + sizeof(Block); }

/* The Hilbert transform of `size` pairs of samples. Untangling, a quarter turn and tangling again come to
   i sin(a) Z[k] + cos(a) conj(Z[size - k]), for a = pi k / size. `weights` holds those, over `size`. */
VECTORISED static void turn_pairs(const Pair *x, ptrdiff_t size, const void *table, const Block *weights, Pair *out,
                                  Block *scratch) {
    ptrdiff_t blocks = size / LANES;
    load_pairs(x, blocks, 0, scratch);
    Split bins = transform_blocks(scratch, scratch + blocks, blocks, table);
    Block *turned_bins = bins.re == (float *)scratch ? scratch + blocks : scratch;
    bins.im[size] = 0; /* it is read for 0 Hz, whose weights are 0 */
    for (ptrdiff_t b = 0, k = 0; b < blocks; b++, k += LANES) {
        Lanes far_re = *(Lanes *)(bins.re + size - k - 7), far_im = *(Lanes *)(bins.im + size - k - 7);
        far_re = SHUFFLED(far_re, far_re, 7, 6, 5, 4, 3, 2, 1, 0);
        far_im = SHUFFLED(far_im, far_im, 7, 6, 5, 4, 3, 2, 1, 0);
        Lanes re = weights[b].re * far_re - weights[b].im * *(Lanes *)(bins.im + k);
        Lanes im = weights[b].im * *(Lanes *)(bins.re + k) - weights[b].re * far_im;
        store_block(turned_bins + b, (Block){im, re});
    }
    store_pairs(transform_blocks(turned_bins, (Block *)bins.re, blocks, table), size, 1, out);
}

void quadrature(const Pair *x, ptrdiff_t size, const void *table, const Block *weights, Pair *out, void *scratch) {
    turn_pairs(x, size, table, weights, out, scratch);
}
