/* Vectors with one line in each of their LANES, so that a butterfly needs no shuffle. */

#define INLINE static inline __attribute__((always_inline))

typedef double Vector __attribute__((vector_size(8 * LANES)));
typedef double Unaligned __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

typedef struct {
    Vector re, im;
} Complex;

#ifdef __clang__
#pragma clang diagnostic ignored "-Wpass-failed" /* a radix that is not known cannot unroll */
#define UNROLLED _Pragma("clang loop unroll(full)")
#define SHUFFLE __builtin_shufflevector
#else
#define UNROLLED _Pragma("GCC unroll 8")
typedef long long Places __attribute__((vector_size(8 * LANES)));
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (Places){__VA_ARGS__})
#endif

/* LOW(w) and HIGH(w) take turns between two vectors, w lanes at a time. */
#if LANES == 8
#define LOW_1 0, 8, 2, 10, 4, 12, 6, 14
#define HIGH_1 1, 9, 3, 11, 5, 13, 7, 15
#define LOW_2 0, 1, 8, 9, 4, 5, 12, 13
#define HIGH_2 2, 3, 10, 11, 6, 7, 14, 15
#define LOW_4 0, 1, 2, 3, 8, 9, 10, 11
#define HIGH_4 4, 5, 6, 7, 12, 13, 14, 15
#define PAIRS(pair) pair(0), pair(1), pair(2), pair(3)
#elif LANES == 4
#define LOW_1 0, 4, 2, 6
#define HIGH_1 1, 5, 3, 7
#define LOW_2 0, 1, 4, 5
#define HIGH_2 2, 3, 6, 7
#define PAIRS(pair) pair(0), pair(1)
#else
#define LOW_1 0, 2
#define HIGH_1 1, 3
#define PAIRS(pair) pair(0)
#endif

#define INTERLEAVE(m, width)                                                                       \
    UNROLLED for (int j = 0; j < LANES; j++) if (!(j & width)) {                                   \
        Vector a = m[j], b = m[j + width];                                                         \
        m[j] = SHUFFLE(a, b, LOW_##width);                                                         \
        m[j + width] = SHUFFLE(a, b, HIGH_##width);                                                \
    }

INLINE void transpose(Vector m[LANES]) {
    INTERLEAVE(m, 1)
#if LANES >= 4
    INTERLEAVE(m, 2)
#endif
#if LANES == 8
    INTERLEAVE(m, 4)
#endif
}

/* One number for each pair of lanes. Left to itself, GCC would load them one by one. */
INLINE Vector in_pairs(const double *numbers) {
#if LANES == 8
    __m512d half = _mm512_castpd256_pd512(_mm256_loadu_pd(numbers));
    return _mm512_permutexvar_pd(_mm512_setr_epi64(0, 0, 1, 1, 2, 2, 3, 3), half);
#elif LANES == 4
    return _mm256_permute4x64_pd(_mm256_castpd128_pd256(_mm_loadu_pd(numbers)), 0x50);
#else
    return (Vector){numbers[0], numbers[0]};
#endif
}

/* (u, v) becomes (v, -u) in each pair of lanes. */
INLINE Vector turn_pairs(Vector v) {
#define SWAPPED(k) 2 * k + 1, 2 * k
#define SIGNS(k) 1, -1
    return SHUFFLE(v, v, PAIRS(SWAPPED)) * (Vector){PAIRS(SIGNS)};
}

INLINE Complex plus(Complex a, Complex b) { return (Complex){a.re + b.re, a.im + b.im}; }
INLINE Complex minus(Complex a, Complex b) { return (Complex){a.re - b.re, a.im - b.im}; }
INLINE Complex plus_i(Complex a, Complex b) { return (Complex){a.re - b.im, a.im + b.re}; }
INLINE Complex minus_i(Complex a, Complex b) { return (Complex){a.re + b.im, a.im - b.re}; }
INLINE Complex scaled(Complex a, double s) { return (Complex){a.re * s, a.im * s}; }

INLINE Complex rotated(Complex a, Phase w) {
    return (Complex){a.re * w.re - a.im * w.im, a.re * w.im + a.im * w.re};
}

INLINE Complex rotated_back(Complex a, Phase w) {
    return (Complex){a.re * w.re + a.im * w.im, a.im * w.re - a.re * w.im};
}
