/* Pair counting for sample entropy. entropy.py holds the twin.

   With the runs sorted by their first sample, those that match a run there are its next neighbours, about a
   twentieth of all. Their later samples are compared as 16-bit ranks, a vector at a time. */
#include "kernels.h"

#include <string.h>

#define RANK_LANES 16
#define NO_RUN 0x7fff /* a rank above all others, so it matches nothing */
typedef int16_t Vector __attribute__((vector_size(RANK_LANES * sizeof(int16_t)), aligned(2), may_alias));
typedef uint16_t Unsigned __attribute__((vector_size(sizeof(Vector))));
typedef int32_t Totals __attribute__((vector_size(sizeof(Vector))));

size_t match_scratch_bytes(ptrdiff_t size, ptrdiff_t m) { return (3 * size + m * (size + RANK_LANES)) * sizeof(int16_t); }

/* The ranks that match one, in the form that a single signed comparison tests. */
typedef struct {
    uint16_t shift;
    int16_t bound;
} Range;

INLINE Range range_of(int16_t rank, const uint16_t *low, const uint16_t *high) {
    return (Range){INT16_MIN - low[rank], INT16_MIN + high[rank] - low[rank]};
}

#define WITHIN(ranks, range) ((Vector)((Unsigned)(ranks) + (range).shift) < (range).bound)

/* later[step][k] is the rank of the sample step + 1 places after the one with rank k. */
INLINE void count_runs(const int16_t *later, const uint16_t *low, const uint16_t *high, ptrdiff_t size, ptrdiff_t m,
                       int64_t pairs[2]) {
    const Vector lane = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const ptrdiff_t stride = size + RANK_LANES;
    const int16_t *last = later + (m - 1) * stride;
    Totals shorters = {0}, longers = {0};
    for (ptrdiff_t k = 0; k < size; k++) {
        if (last[k] == NO_RUN) continue;
        const Range last_range = range_of(last[k], low, high);
        Vector shorter = {0}, longer = {0}, left = (int16_t)(high[k] - k - 1) - lane;
        for (ptrdiff_t j = k + 1; j < high[k]; j += RANK_LANES, left -= RANK_LANES) {
            Vector final = *(const Vector *)(last + j), match = left > 0;
            if (m == 1) match &= final < NO_RUN;
            for (ptrdiff_t step = 0; step + 1 < m; step++)
                match &= WITHIN(*(const Vector *)(later + step * stride + j), range_of(later[step * stride + k], low, high));
            shorter -= match;
            longer -= match & WITHIN(final, last_range);
        }
        shorters += ((Totals)shorter & 0xffff) + ((Totals)shorter >> 16);
        longers += ((Totals)longer & 0xffff) + ((Totals)longer >> 16);
    }
    for (int i = 0; i < RANK_LANES / 2; i++) pairs[0] += shorters[i], pairs[1] += longers[i];
}

/* The usual length gets a loop of its own. */
VECTORISED static void count(const int16_t *later, const uint16_t *low, const uint16_t *high, ptrdiff_t size,
                             ptrdiff_t m, int64_t pairs[2]) {
    if (m == 2) count_runs(later, low, high, size, 2, pairs);
    else count_runs(later, low, high, size, m, pairs);
}

/* The sample with rank k matches those from low[k] up to high[k], which starts as zeros. No branch hangs on the data. */
INLINE void find_ranges(const double *ascending, ptrdiff_t size, double tolerance, uint16_t *low, uint16_t *high) {
    for (ptrdiff_t k = 0, first = 0; k < size;) {
        int too_low = (first < k) & (ascending[first] < ascending[k] - tolerance);
        low[k] = first;
        first += too_low;
        k += !too_low;
    }
    for (ptrdiff_t k = 0; k < size; k++) high[low[k]] = k + 1;
    for (ptrdiff_t k = 1; k < size; k++) high[k] = high[k] > high[k - 1] ? high[k] : high[k - 1];
}

void count_matches(const uint16_t *order, const double *ascending, ptrdiff_t size, double tolerance, ptrdiff_t m,
                   int64_t pairs[2], void *scratch) {
    uint16_t *low = scratch, *high = low + size;
    int16_t *rank = (int16_t *)high + size, *later = rank + size;
    memset(scratch, 0, match_scratch_bytes(size, m));
    find_ranges(ascending, size, tolerance, low, high);
    for (ptrdiff_t k = 0; k < size; k++) rank[order[k]] = (int16_t)k;
    for (ptrdiff_t step = 0; step < m; step++)
        for (ptrdiff_t k = 0; k < size; k++)
            later[step * (size + RANK_LANES) + k] = order[k] + m < size ? rank[order[k] + step + 1] : NO_RUN;
    pairs[0] = pairs[1] = 0;
    count(later, low, high, size, m, pairs);
}
