/* These functions draw the moves and thresholds for a block of steps of the Wang-Landau walk. Only
 * _streams.pyx builds them, so the code that it checks is the code that walks.
 *
 * One random 32-bit word gives one move. The word is read as a fraction, and the move is its first
 * digits in mixed bases: row, column and value on a square lattice, or site and value on a graph.
 * 2^32 is not a multiple of the number of moves, so a few "uneven" words would make some moves more
 * likely than others. By Lemire's method, those words are recognised and drawn again.
 */
#include "common.h"

/* Replaces each uneven word with one from the spare generator. */
static void redraw_uneven(Stream *stream, const Shape *shape, Words *w, int count) {
    const uint32_t moves = shape->sites * shape->values;
    for (int k = 0; k < count; k++)
        while (w->words[k] * moves < shape->uneven) w->words[k] = spare_word(stream);
}

/* Returns word * base / 2^32, for a base below 2^16. It needs no 64-bit product, which would halve
 * the number of words in a vector. */
INLINE uint32_t first_digit(uint32_t word, uint32_t base) {
    return ((word >> 16) * base + ((word & 0xffff) * base >> 16)) >> 16;
}

/* Fills in the site, its copies in the halo, and the proposed value, for `count` steps. */
INLINE void draw_moves(Stream *__restrict stream, const Shape *shape, Draws *__restrict d,
                       int count) {
    const uint32_t size = shape->size, values = shape->values, origin = shape->origin;
    const uint32_t sites = shape->sites, moves = sites * values, row = size + 2;
    uint32_t least = UINT32_MAX;
    Words w;
    fill(stream->moves, &w, count);
    for (int k = 0; k < count; k++)
        least = w.words[k] * moves < least ? w.words[k] * moves : least;
    if (least < shape->uneven) redraw_uneven(stream, shape, &w, count);
    if (size)
        for (int k = 0; k < count; k++) {
            uint32_t y = first_digit(w.words[k], size), x = first_digit(w.words[k] * size, size);
            uint32_t site = origin + y * row + x, last = size - 1;
            d->site[k] = site;
            /* A site on an edge has a copy in the halo beyond the opposite edge. */
            d->copy_x[k] = site + (size & -(x == 0)) - (size & -(x == last));
            d->copy_y[k] = site + (size * row & -(y == 0)) - (size * row & -(y == last));
        }
    else
        for (int k = 0; k < count; k++) {
            d->copy_x[k] = (uint32_t)((uint64_t)w.words[k] * sites >> 32);
            d->site[k] = origin + d->copy_x[k];
        }
    for (int k = 0; values > 1 && k < count; k++)
        d->value[k] = first_digit(w.words[k] * sites, values) * 0x01010101u;
}

/* Turns random words into exponential thresholds, as whole numbers of 2^-scale. Each loop is simple
 * enough to be vectorised, and the last one runs only if some word is in the far tail. The first
 * two are the halves of `exponential`, whose whole chain is too long for a processor to overlap. */
INLINE void make_thresholds(Stream *stream, int scale, const Words *__restrict w,
                            Draws *__restrict d, int count) {
    const int shift = scale > NAT_BITS ? scale - NAT_BITS : 0;
    uint32_t least = UINT32_MAX;
    float z[BLOCK];
    for (int k = 0; k < count; k++) { /* The trail serves as scratch until the block is walked. */
        least = w->words[k] < least ? w->words[k] : least;
        d->trail[k] = (uint32_t)split_uniform(w->words[k], z + k);
    }
    for (int k = 0; k < count; k++) d->trail[k] -= (uint32_t)log_of_factor(z[k]);
    for (int k = 0; scale < NAT_BITS && k < count; k++) d->trail[k] >>= NAT_BITS - scale;
    for (int k = 0; k < count; k++) d->threshold[k] = (int64_t)d->trail[k] << shift;
    for (int k = 0; least >> (32 - TAIL_BITS) == 0 && k < count; k++)
        if (w->words[k] >> (32 - TAIL_BITS) == 0) d->threshold[k] = far_tail(stream, scale);
}

#ifdef X86_64
#include <immintrin.h>

/* For AVX2, `fill` and `draw_moves` are written out again with the same results. Compilers find
 * neither the byte shuffle that does the generator's rotation, nor the widening products. */
typedef uint64_t Longs __attribute__((vector_size(32), aligned(4), may_alias));
typedef uint32_t EightWords __attribute__((vector_size(32), aligned(4), may_alias));

/* This is `fill` of common.h. Each half g of the bank has its four generators in one vector. */
AVX2 INLINE void avx2_fill(uint64_t (*state)[BANK], Words *out, int count) {
    const __m256i by_24_bits = _mm256_setr_epi64x(0x0403020100070605, 0x0c0b0a09080f0e0d,
                                                  0x0403020100070605, 0x0c0b0a09080f0e0d);
    Longs *s = (Longs *)state, a[] = {s[0], s[1]}, b[] = {s[2], s[3]}, c[] = {s[4], s[5]};
    Longs counter[] = {s[6], s[7]};
    KEEP_LOOP for (int k = 0; k < count / 8; k += 2)
        UNROLL for (int g = 0; g < 2; g++) {
            const Longs output = ((Longs *)out)[k + g] = a[g] + b[g] + counter[g];
            a[g] = b[g] ^ b[g] >> 11, b[g] = c[g] + (c[g] << 3), counter[g] += 1;
            c[g] = (Longs)_mm256_shuffle_epi8((__m256i)c[g], by_24_bits) + output;
        }
    UNROLL for (int g = 0; g < 2; g++)
        s[g] = a[g], s[2 + g] = b[g], s[4 + g] = c[g], s[6 + g] = counter[g];
}

/* Returns the next digit of eight words, in some base. What is left of each word lies in the low
 * half of a 64-bit element of `rest`, and the product puts the digit in the high half. */
AVX2 INLINE EightWords next_digit(__m256i rest[2], uint32_t base) {
    UNROLL for (int g = 0; g < 2; g++) rest[g] = _mm256_mul_epu32(rest[g], _mm256_set1_epi32(base));
    return (EightWords)_mm256_shuffle_ps((__m256)rest[0], (__m256)rest[1], 0xdd);
}

/* Returns `distance` for a place on the first edge, minus that on the last edge, and otherwise
 * 0. */
AVX2 INLINE EightWords offset_to_halo(EightWords place, uint32_t size, uint32_t distance) {
    const __m256i sign = (__m256i)((place == size - 1) - (place == 0));
    return (EightWords)_mm256_sign_epi32(_mm256_set1_epi32(distance), sign);
}

/* Turns words into moves, eight at a time, and returns whether any word was uneven. */
AVX2 INLINE int place_moves(const Shape s, const Words *w, Draws *d, int count) {
    /* This shuffle copies the lowest byte of each word to its other three. */
    const __m256i spread = (__m256i)(0x04040404 * (EightWords){0, 1, 2, 3, 0, 1, 2, 3});
    __m256i least = _mm256_set1_epi32(-1);
    KEEP_LOOP for (int k = 0; k < count / 8; k++) {
        const __m256i words = (__m256i)((const EightWords *)w)[k];
        __m256i rest[] = {_mm256_unpacklo_epi32(words, words), _mm256_unpackhi_epi32(words, words)};
        if (s.size) {
            const EightWords y = next_digit(rest, s.size), x = next_digit(rest, s.size);
            const __m256i above = _mm256_madd_epi16((__m256i)y, _mm256_set1_epi32(s.size + 2));
            const EightWords site = ((EightWords *)d->site)[k] = s.origin + (EightWords)above + x;
            ((EightWords *)d->copy_x)[k] = site + offset_to_halo(x, s.size, s.size);
            ((EightWords *)d->copy_y)[k] = site + offset_to_halo(y, s.size, s.size * (s.size + 2));
        } else {
            const EightWords site = ((EightWords *)d->copy_x)[k] = next_digit(rest, s.sites);
            ((EightWords *)d->site)[k] = s.origin + site;
        }
        if (s.values > 1) {
            const __m256i value = (__m256i)next_digit(rest, s.values);
            ((EightWords *)d->value)[k] = (EightWords)_mm256_shuffle_epi8(value, spread);
        }
        least = _mm256_min_epu32(least, _mm256_min_epu32(rest[0], rest[1]));
    }
    return _mm256_movemask_ps((__m256)((EightWords)least < s.uneven)) & 0x55;
}

/* This is `draw_moves` for AVX2. */
AVX2 INLINE void avx2_draw_moves(Stream *stream, const Shape *shape, Draws *d, int count) {
    Words w __attribute__((aligned(32)));
    avx2_fill(stream->moves, &w, count);
    while (place_moves(*shape, &w, d, count)) redraw_uneven(stream, shape, &w, count);
}
#endif

/* Returns the lowest and the highest of some bins. */
INLINE Extent extent_of(const uint32_t *bins, int count) {
    int32_t low = INT32_MAX, high = 0;
    for (int k = 0; k < count; k++) {
        int32_t bin = (int32_t)bins[k];
        low = bin < low ? bin : low, high = bin > high ? bin : high;
    }
    return (Extent){low, high};
}

/* This defines the `Primitives` of one instruction set. A whole block gets its own copy of each
 * loop, with a constant length. A shorter one is rounded up to whole rounds of the bank. */
#define COMPILE(name, target, draw_moves, fill)                                                  \
    target INLINE void name##_block(Stream *stream, const Shape *shape, Draws *d, int count) {   \
        Words w __attribute__((aligned(32)));                                                    \
        draw_moves(stream, shape, d, count);                                                     \
        d->site[count] = d->site[0], d->copy_x[count] = d->copy_x[0];                            \
        fill(stream->thresholds, &w, count);                                                     \
        make_thresholds(stream, shape->scale, &w, d, count);                                     \
    }                                                                                            \
    target static void name##_draw(Stream *stream, const Shape *shape, Draws *d, int count) {    \
        if (count == BLOCK) name##_block(stream, shape, d, BLOCK);                               \
        else name##_block(stream, shape, d, (count + 2 * BANK - 1) & -(2 * BANK));               \
    }                                                                                            \
    target static Extent name##_extent(const uint32_t *bins, int count) {                        \
        return count == BLOCK ? extent_of(bins, BLOCK) : extent_of(bins, count);                 \
    }                                                                                            \
    static const Primitives name = {name##_draw, name##_extent};

COMPILE(portable, , draw_moves, fill)
#ifdef X86_64
COMPILE(avx2, AVX2, avx2_draw_moves, avx2_fill)
/* AVX-512 widens only the thresholds' loops. For the moves, the AVX2 code is faster on a Zen 4 than
 * what GCC makes of the plain loops. */
#define AVX512 __attribute__((target("avx512f,avx512vl,avx512dq,avx512bw")))
COMPILE(avx512, AVX512, avx2_draw_moves, avx2_fill)
#endif

/* Returns the functions for an instruction set, or NULL if this machine cannot run it. */
static const Primitives *find_primitives(const char *name) {
    if (!can_run(name)) return NULL;
#ifdef X86_64
    if (strcmp(name, "portable")) return strcmp(name, "avx2") ? &avx512 : &avx2;
#endif
    return &portable;
}
