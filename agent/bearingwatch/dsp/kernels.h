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
/* The same with fused multiply-adds, whose last bit differs. Not for what the particle filters follow. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(BASELINE_ONLY) && __GNUC__ >= 12
#define FUSED __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define FUSED VECTORISED
#endif
#define INLINE static inline __attribute__((always_inline))

#define LANES 8
typedef float Lanes __attribute__((vector_size(LANES * sizeof(float)), aligned(sizeof(float)), may_alias));

typedef int32_t Places __attribute__((vector_size(LANES * sizeof(int32_t))));

/* The lanes at these places, counted through `a` and on through `b`. */
#ifdef __clang__
#define SHUFFLED(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLED(a, b, ...) __builtin_shuffle(a, b, (Places){__VA_ARGS__})
#endif

/* Complex numbers: one, a vector of them, and a row. */
typedef struct {
    float re, im;
} Pair;
typedef struct {
    Lanes re, im;
} Block;
typedef struct {
    float *re, *im;
} Split;

/* A plain assignment would be copied through the stack, in halves. */
INLINE Block load_block(const Block *from) { return (Block){from->re, from->im}; }
INLINE void store_block(Block *to, Block value) { to->re = value.re, to->im = value.im; }

/* Both transforms overwrite `z` and `spare`, and return where in them the bins are. */
Block *transform_lanes(Block *z, Block *spare, ptrdiff_t size, const Pair *turns);
Split transform_blocks(Block *z, Block *spare, ptrdiff_t blocks, const void *table);
size_t fft_scratch_bytes(ptrdiff_t size);
void fft(Pair *z, ptrdiff_t size, int inverse, const void *table, void *scratch);
void untangle(Pair *z, ptrdiff_t size, int inverse, const Pair *half_turns);
size_t quadrature_scratch_bytes(ptrdiff_t size);
void quadrature(const Pair *x, ptrdiff_t size, const void *table, const Block *weights, Pair *out, void *scratch);

typedef struct {
    double settled, rounding;
    int most;
} Sifting;
size_t sift_scratch_bytes(ptrdiff_t size);
/* Returns the energy that is left in `residue`, or -1 if it holds no mode. */
double take_mode(double *residue, double *mode, ptrdiff_t size, Sifting rules, void *scratch);

size_t turn_scratch_bytes(int bins);
void add_by_turn(const float *re, const float *im, ptrdiff_t size, double *totals, int bins, void *scratch);

size_t match_scratch_bytes(ptrdiff_t size, ptrdiff_t m);
void count_matches(const uint16_t *order, const double *ascending, ptrdiff_t size, double tolerance, ptrdiff_t m,
                   int64_t pairs[2], void *scratch);

typedef struct {
    ptrdiff_t window, hop, frames, scans;
    ptrdiff_t blocks; /* that the frames are padded to */
    ptrdiff_t kept;   /* of the cyclic bins */
    double silent;
} Scan;
size_t scan_scratch_bytes(Scan scan);
void cyclic_magnitudes(const float *x, Scan scan, const void *table, float *out, void *scratch);

#define KURTOGRAM_TAPS 25 /* in each of five complex rows: two halves, then three thirds */
size_t kurtosis_scratch_bytes(ptrdiff_t size, int levels);
void band_kurtoses(const float *x, ptrdiff_t size, int levels, const float *taps, double *out, void *scratch);

float sum_of_squares(const float *x, ptrdiff_t size, float whole);
void centre(const double *x, ptrdiff_t size, float *out);

void join_medians(const float *medians, int blocks, float least, float *floor, int size);
ptrdiff_t list_peaks(const float *amplitude, const float *heights, ptrdiff_t size, float least, int64_t *bins,
                     double *places);
void clear_near(const double *places, ptrdiff_t count, int reach, uint8_t *marks, ptrdiff_t size);
void spread_tallest(const float *values, const uint8_t *counted, ptrdiff_t size, int reach, float *out);

typedef struct {
    double slack_hz, error_hz, drift, most_hz;
} Reach;
typedef struct {
    double tail, log_tries;
} Noise;
void mark_multiples(const double *lines_hz, ptrdiff_t count, double hz, Reach reach, uint8_t *out);
ptrdiff_t most_surprising(const float *heights, ptrdiff_t size, const double *places, ptrdiff_t rows, ptrdiff_t lines,
                          Noise noise, double *out);

#endif
