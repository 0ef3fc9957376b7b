/* Sifting for empirical mode decomposition. modes.py holds the twin, and the reasons for the rules. */
#include "kernels.h"

#define DOUBLE_LANES 4
#define PIECES 128     /* whose coefficients are found at a time */
#define LONGEST_RUN 16 /* samples that are written at a time */
typedef double Vector __attribute__((vector_size(DOUBLE_LANES * sizeof(double)), aligned(8), may_alias));

typedef struct {
    double *place, *height, *bend, *ratio; /* one for each knot; bend is a sixth of the second derivative */
    ptrdiff_t knots;
} Spline;

/* Extrema lie at least two samples apart, so each side needs at most size / 2 + 2 mirrored knots. */
static ptrdiff_t margin(ptrdiff_t size) { return size / 2 + 4; }

size_t sift_scratch_bytes(ptrdiff_t size) { return (8 * 3 * margin(size) + 2 * (size + LONGEST_RUN)) * sizeof(double); }

static Spline empty_spline(double *memory, ptrdiff_t size) {
    ptrdiff_t room = 3 * margin(size);
    return (Spline){memory + margin(size), memory + room + margin(size), memory + 2 * room, memory + 3 * room, 0};
}

INLINE double *list_places(uint64_t bits, ptrdiff_t first, double *places) {
    for (; bits; bits &= bits - 1) *places++ = first + __builtin_ctzll(bits);
    return places;
}

/* A bit for each of 64 steps says whether it rises or falls: on noise a branch would be a coin toss. */
INLINE void find_extrema(const double *x, ptrdiff_t size, double rounding, Spline *upper, Spline *lower) {
    double *maxima = upper->place, *minima = lower->place;
    uint64_t rose = 0, fell = 0;
    for (ptrdiff_t first = 0; first + 1 < size; first += 64) {
        uint64_t rises = 0, falls = 0, steps = size - 1 - first < 64 ? size - 1 - first : 64;
        for (uint64_t i = 0; i < steps; i++) {
            double step = x[first + i + 1] - x[first + i];
            rises |= (uint64_t)(step > rounding) << i;
            falls |= (uint64_t)(step < -rounding) << i;
        }
        maxima = list_places((rises << 1 | rose) & falls, first, maxima);
        minima = list_places((falls << 1 | fell) & rises, first, minima);
        rose = rises >> 63;
        fell = falls >> 63;
    }
    upper->knots = maxima - upper->place;
    lower->knots = minima - lower->place;
}

INLINE void set_knots(Spline *s, const double *x, ptrdiff_t size) {
    ptrdiff_t n = s->knots, added = 0, second = n > 2;
    double *t = s->place, *y = s->height;
    for (ptrdiff_t i = 0; i < n; i++) y[i] = 0.5 * x[(ptrdiff_t)t[i]];
    double head[2] = {t[1] - t[0], t[1 + second] - t[second]};
    double tail[2] = {t[n - 1] - t[n - 2], t[n - 1 - second] - t[n - 2 - second]};
    for (; added % 2 || t[-added] >= 0 || t[n - 1 + added] < size; added++) {
        ptrdiff_t turn = (added + 1) / 2 % 2; /* 0 1 1 0, as a mirror of a mirror gives */
        t[-added - 1] = t[-added] - head[turn];
        t[n + added] = t[n - 1 + added] + tail[turn];
        y[-added - 1] = y[0];
        y[n + added] = y[n - 1];
    }
    s->place -= added;
    s->height -= added;
    s->knots += 2 * added;
}

/* What the Thomas algorithm carries from one row to the next. */
typedef struct {
    double width, slope, bend, ratio;
} Carry;

/* Row `i` of the way down. The not-a-knot conditions are folded into the first row and the last. */
INLINE Carry eliminate(const Spline *s, ptrdiff_t i, Carry before, int is_first, int is_last) {
    double left = before.width, right = s->place[i + 1] - s->place[i];
    double slope = (s->height[i + 1] - s->height[i]) / right;
    double below = left, diagonal = 2 * (left + right), above = right;
    if (is_first) diagonal += left * (1 + left / right), above -= left * left / right;
    if (is_last) diagonal += right * (1 + right / left), below -= right * right / left;
    double inverse = 1 / (diagonal - below * before.ratio);
    s->ratio[i] = above * inverse;
    s->bend[i] = (slope - before.slope - below * before.bend) * inverse;
    return (Carry){right, slope, s->bend[i], s->ratio[i]};
}

/* Each row waits for the division of the last, so the two sides take their common rows in turn. */
INLINE void solve_bends(const Spline sides[2]) {
    ptrdiff_t common = (sides[0].knots < sides[1].knots ? sides[0].knots : sides[1].knots) - 2;
    Carry carries[2];
    double bends[2];
    for (int side = 0; side < 2; side++) {
        const double *t = sides[side].place, *y = sides[side].height;
        carries[side] = eliminate(sides + side, 1, (Carry){t[1] - t[0], (y[1] - y[0]) / (t[1] - t[0]), 0, 0}, 1, 0);
    }
    for (ptrdiff_t i = 2; i < common; i++)
        for (int side = 0; side < 2; side++) carries[side] = eliminate(sides + side, i, carries[side], 0, 0);
    for (int side = 0; side < 2; side++) {
        const Spline *s = sides + side;
        ptrdiff_t last = s->knots - 2;
        for (ptrdiff_t i = common; i <= last; i++) carries[side] = eliminate(s, i, carries[side], 0, i == last);
        for (ptrdiff_t i = last - 1; i >= common; i--) s->bend[i] -= s->ratio[i] * s->bend[i + 1];
        bends[side] = s->bend[common];
    }
    for (ptrdiff_t i = common - 1; i >= 1; i--)
        for (int side = 0; side < 2; side++) bends[side] = sides[side].bend[i] -= sides[side].ratio[i] * bends[side];
    for (int side = 0; side < 2; side++) {
        double *t = sides[side].place, *bend = sides[side].bend;
        ptrdiff_t last = sides[side].knots - 2;
        bend[0] = bend[1] + (t[1] - t[0]) / (t[2] - t[1]) * (bend[1] - bend[2]);
        bend[last + 1] = bend[last] + (t[last + 1] - t[last]) / (t[last] - t[last - 1]) * (bend[last] - bend[last - 1]);
    }
}

/* Each piece is written in runs of `vectors`; the next piece overwrites what spills past its end. */
INLINE void evaluate(const Spline *s, double *curve, ptrdiff_t size, int vectors) {
    for (ptrdiff_t first = 0; first + 1 < s->knots; first += PIECES) {
        const double *t = s->place + first, *y = s->height + first, *bend = s->bend + first;
        int pieces = s->knots - 1 - first < PIECES ? s->knots - 1 - first : PIECES, from[PIECES + 1];
        double cubic[PIECES], square[PIECES], linear[PIECES], start[PIECES + 1], end = size;
        for (int i = 0; i <= pieces; i++) {
            double place = t[i] < 0 ? 0 : t[i] < end ? t[i] : end;
            from[i] = (int)place, start[i] = place - t[i];
        }
        for (int i = 0; i < pieces; i++) {
            double width = t[i + 1] - t[i], inverse = 1 / width;
            cubic[i] = (bend[i + 1] - bend[i]) * inverse, square[i] = 3 * bend[i];
            linear[i] = (y[i + 1] - y[i]) * inverse - width * (2 * bend[i] + bend[i + 1]);
        }
        for (ptrdiff_t i = 0, at = from[0], to; i < pieces; i++, at = to) {
            Vector offset = (Vector){0, 1, 2, 3} + start[i];
            double a = cubic[i], b = square[i], c = linear[i], d = y[i];
            to = from[i + 1];
            do {
                for (int k = 0; k < vectors; k++, offset += DOUBLE_LANES, at += DOUBLE_LANES)
                    *(Vector *)(curve + at) = ((a * offset + b) * offset + c) * offset + d;
            } while (at < to);
        }
    }
}

/* `mode` is `x` less the mean of the envelopes. Returns whether that mean was small beside it. */
INLINE int take_out(const double *x, double *const curves[2], double *mode, ptrdiff_t size, double settled) {
    const double *upper = curves[0], *lower = curves[1];
    double means = 0, lefts = 0;
#pragma omp simd reduction(+ : means, lefts) simdlen(8)
    for (ptrdiff_t i = 0; i < size; i++) {
        double mean = upper[i] + lower[i], left = mode[i] = x[i] - mean;
        means += mean * mean, lefts += left * left;
    }
    return means < settled * lefts;
}

FUSED static double sift(double *residue, double *mode, ptrdiff_t size, Sifting rules, double *memory) {
    double *curves[2] = {memory, memory + size + LONGEST_RUN}, *knots = memory + 2 * (size + LONGEST_RUN);
    const double *x = residue;
    for (int done = 0, is_settled = 0; done < rules.most && !is_settled; done++, x = mode) {
        Spline splines[2] = {empty_spline(knots, size), empty_spline(knots + 4 * 3 * margin(size), size)};
        find_extrema(x, size, rules.rounding, &splines[0], &splines[1]);
        if (splines[0].knots < 2 || splines[1].knots < 2) break;
        for (int side = 0; side < 2; side++) set_knots(&splines[side], x, size);
        solve_bends(splines);
        /* A run that covers nearly every piece whole spares a branch that noise makes a coin toss. */
        for (int side = 0; side < 2; side++)
            if (size < 5 * splines[side].knots) evaluate(&splines[side], curves[side], size, 2);
            else evaluate(&splines[side], curves[side], size, LONGEST_RUN / DOUBLE_LANES);
        is_settled = take_out(x, curves, mode, size, rules.settled);
    }
    if (x == residue) return -1;
    double energy = 0;
#pragma omp simd reduction(+ : energy) simdlen(8)
    for (ptrdiff_t i = 0; i < size; i++) {
        double left = residue[i] -= mode[i];
        energy += left * left;
    }
    return energy;
}

double take_mode(double *residue, double *mode, ptrdiff_t size, Sifting rules, void *scratch) {
    return sift(residue, mode, size, rules, scratch);
}
