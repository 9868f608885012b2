/* This header updates the tail of a lone AWL walker. levels.pxd explains tails.
 *
 * A walker that stays at its level needs tail = sqrt(tail² + added) at every step, and each of
 * those waits for the one before. That chain takes 26 cycles on a Zen 3, which limits any loop
 * without branches. The code here adds just one instruction to it. One square root serves a pair of
 * tails: that of the walker's level, and that of the level which the move proposes. When the walker
 * moves, the two places in the pair swap their roles, so that no value needs to change its place.
 */
#include <math.h>

#include "common.h"

#ifdef X86_64
#include <emmintrin.h>

/* The two instructions in assembly below are newer than the oldest x86-64 processors, so they are
 * used only where AVX2 has been found. */
enum { PAIR_NEEDS_AVX2 = 1 };

typedef struct {
    __m128d tails;
    __m128i is_own;    /* All bits are set in the place that holds the walker's own tail. */
    int64_t own_bytes; /* This lists the bytes of `tails` that hold that tail: 0 to 7 or 8 to 15. */
} TailPair;

INLINE TailPair new_pair(double tail) {
    return (TailPair){_mm_set1_pd(tail), _mm_set_epi64x(0, -1), 0x0706050403020100};
}

/* Returns the one of two values that is in the walker's own place. */
INLINE double own_value(const TailPair *pair, __m128d values) {
    __asm__("pshufb %1, %0" : "+x"(values) : "x"(_mm_cvtsi64_si128(pair->own_bytes)));
    return values[0];
}

/* Adds a visit, and returns the new tail of the level at which the walker ends the step. `moved` is
 * -1 if that is the proposed level, and otherwise 0. `before` receives that level's old tail. */
INLINE double visit_pair(TailPair *pair, double proposed, int64_t moved, double added,
                         double *before) {
    __m128d old = _mm_set1_pd(proposed);
    __asm__("blendvpd %2, %1, %0" : "+x"(old) : "x"(pair->tails), "Yz"(pair->is_own));
    pair->tails = _mm_sqrt_pd(old * old + added);
    pair->is_own ^= _mm_set1_epi64x(moved);
    pair->own_bytes ^= moved & 0x0808080808080808;
    *before = own_value(pair, old);
    return own_value(pair, pair->tails);
}

#else /* Other processors take both square roots in plain C, and choose between them. */
enum { PAIR_NEEDS_AVX2 = 0 };

typedef struct { double own; } TailPair;

INLINE TailPair new_pair(double tail) { return (TailPair){tail}; }

INLINE double visit_pair(TailPair *pair, double proposed, int64_t moved, double added,
                         double *before) {
    const double if_moved = sqrt(proposed * proposed + added);
    const double if_stayed = sqrt(pair->own * pair->own + added);
    *before = moved ? proposed : pair->own;
    return pair->own = moved ? if_moved : if_stayed;
}
#endif
