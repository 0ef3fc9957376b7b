/* The hot loops. They know nothing of Python and allocate nothing; kernels.c binds them. */
#ifndef BEARINGWATCH_KERNELS_H
#define BEARINGWATCH_KERNELS_H

#include <stddef.h>
#include <stdint.h>

/* On x86-64 a marked function is compiled twice and the loader picks by the processor that it finds.
   Every 64-bit Arm has NEON, so there one version is enough. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(BASELINE_ONLY)
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif
#define INLINE static inline __attribute__((always_inline))

#define LANES 8
typedef float Lanes __attribute__((vector_size(LANES * sizeof(float)), aligned(sizeof(float)), may_alias));

size_t sift_scratch_bytes(ptrdiff_t size);
int sift(double *mode, ptrdiff_t size, double settled, double rounding, int max_siftings, void *scratch);

size_t match_scratch_bytes(ptrdiff_t size, ptrdiff_t m);
void count_matches(const uint16_t *order, const uint16_t *low, const uint16_t *high, ptrdiff_t size,
                   ptrdiff_t m, int64_t pairs[2], void *scratch);

size_t scan_scratch_bytes(ptrdiff_t window, ptrdiff_t blocks);
void scan_products(const float *x, ptrdiff_t window, ptrdiff_t hop, ptrdiff_t frames, ptrdiff_t scans,
                   double silent, void *out, ptrdiff_t blocks, void *scratch);

#define KURTOGRAM_TAPS 25 /* in each of five complex rows: two halves, then three thirds */
size_t kurtosis_scratch_bytes(ptrdiff_t size, int levels);
void band_kurtoses(const float *x, ptrdiff_t size, int levels, const float *taps, double *out, void *scratch);

void add_by_turn(const float *re, const float *im, ptrdiff_t size, double *totals, int bins);

#endif
