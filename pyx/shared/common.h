/* All kernels share this random stream, these instruction sets, and a choice without a branch.
 *
 * Most loops are plain C that the compiler vectorises once for each instruction set. They use
 * only integers and correctly rounded float operations, so every set gives the same bits,
 * provided that the compiler does not fuse multiplications with additions (see setup.py).
 */
#pragma once
#include <stdint.h>
#include <string.h>

/* UNROLL unrolls the next loop, up to 8 times. KEEP_LOOP forbids that, because GCC does not
 * vectorise a short loop that it has already unrolled. */
#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define KEEP_LOOP _Pragma("GCC unroll 1")
#define UNROLL _Pragma("GCC unroll 8")
#define prefetch __builtin_prefetch
#else
#define INLINE static __forceinline
#define KEEP_LOOP
#define UNROLL
#define prefetch(address)
#endif
#if defined(__GNUC__) && defined(__x86_64__)
#define X86_64 1
#define AVX2 __attribute__((target("avx2")))
#endif
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "The random stream is defined for little-endian machines only."
#endif

/* A move is accepted if it lowers ln of the state's weight by at most a threshold, which is -ln U
 * for a uniform U. That is the Metropolis rule, without an exponential at each step. */
enum {
    BLOCK = 128,    /* The Wang-Landau walk draws the random numbers of so many steps at a time. */
    BATCH = 32,     /* A SIMD batch has so many lattices, with a byte for each at every site. */
    BANK = 8,       /* A bank has so many generators side by side. One round gives 16 words. */
    NAT_BITS = 26,  /* A threshold is first computed as a whole number of 2^-26. */
    LN2 = 46516320, /* This is ln 2 in that unit. */
    TAIL_BITS = 12, /* A word with so many leading zeros is in the far tail: see `far_tail`. */
};

/* A run's random stream has a bank of generators for moves, a bank for thresholds, and a spare
 * generator for rare draws. All are NumPy's SFC64. Each row is one of the four words of a state. */
typedef struct { uint64_t moves[4][BANK], thresholds[4][BANK], spare[4]; } Stream;

/* This says which moves and thresholds a block of draws must hold. A halo is a border around a
 * square lattice that repeats the opposite edges, so that no step needs to wrap an index. */
typedef struct {
    uint32_t sites, values; /* A move is one of the sites, and one of so many values. */
    uint32_t size;          /* This is the side of a square lattice, or 0 for a graph. */
    uint32_t uneven;        /* This is 2^32 modulo the number of moves. draws.h explains it. */
    uint32_t origin;        /* This is the index of the first site. A row has size + 2 entries. */
    int scale;              /* Thresholds come as whole numbers of 2^-scale. */
} Shape;

/* These are the draws for a block of steps. A valid move follows the last step's, because some
 * loops look one step ahead. */
typedef struct {
    int64_t threshold[BLOCK];
    uint32_t site[BLOCK + BANK];
    /* These are the site's copies in the halo, or the site again if it has none. On a graph, copy_x
     * is the site's number without the origin. */
    uint32_t copy_x[BLOCK + BANK], copy_y[BLOCK + BANK];
    uint32_t value[BLOCK + BANK]; /* The proposed value is repeated in all four bytes. */
    uint32_t trail[BLOCK];        /* The walk writes its bin after each step here. */
} Draws;

/* Advances one SFC64 generator, and returns its next 64 bits. */
INLINE uint64_t sfc64(uint64_t *a, uint64_t *b, uint64_t *c, uint64_t *counter) {
    uint64_t out = *a + *b + (*counter)++;
    *a = *b ^ (*b >> 11);
    *b = *c + (*c << 3);
    *c = ((*c << 24) | (*c >> 40)) + out;
    return out;
}

/* Returns 32 random bits from the spare generator. */
INLINE uint32_t spare_word(Stream *stream) {
    uint64_t *s = stream->spare;
    return (uint32_t)(sfc64(s, s + 1, s + 2, s + 3) >> 32);
}

/* Each output of a bank's generators, taken in turn, gives two words: the low half first. */
typedef union { uint64_t outputs[BLOCK / 2]; uint32_t words[BLOCK]; } Words;

/* Draws `count` words from a bank. The count must be a multiple of 2 * BANK. */
INLINE void fill(uint64_t (*__restrict state)[BANK], Words *__restrict out, int count) {
    if (count == BLOCK) { /* With the inner loop unrolled, the states stay in registers. */
        KEEP_LOOP for (int g = 0; g < BANK; g++) {
            uint64_t a = state[0][g], b = state[1][g], c = state[2][g], counter = state[3][g];
            UNROLL for (int k = 0; k < BLOCK / 2; k += BANK)
                out->outputs[k + g] = sfc64(&a, &b, &c, &counter);
            state[0][g] = a, state[1][g] = b, state[2][g] = c, state[3][g] = counter;
        }
        return;
    }
    for (int k = 0; k < count / 2; k += BANK)
        KEEP_LOOP for (int g = 0; g < BANK; g++)
            out->outputs[k + g] = sfc64(state[0] + g, state[1] + g, state[2] + g, state[3] + g);
}

/* The next three functions compute -ln U as a whole number of 2^-NAT_BITS, where U in (0, 1) has a
 * word's top 31 bits. The C library's logarithm would not vectorise.
 *
 * This one splits U into a power of two and a factor m near 1. It returns -ln of the power of two,
 * and sets z = (m - 1) / (m + 1). */
INLINE int32_t split_uniform(uint32_t word, float *z) {
    float m = (float)(int32_t)(word >> 1) + 0.5f;
    int32_t bits;
    memcpy(&bits, &m, 4);
    /* 0x3f3504f3 is the float √½. The mask keeps the exponent, whose removal leaves √½ <= m <
     * √2. */
    int32_t power = (bits - 0x3f3504f3) & (int32_t)0xff800000;
    bits -= power;
    memcpy(&m, &bits, 4);
    *z = (m - 1) / (m + 1);
    return (31 - (power >> 23)) * LN2;
}

/* Returns ln m = 2 atanh z from its series. The last coefficient, 0.146, is a little above 1/7,
 * which makes up for the terms that are left out. */
INLINE int32_t log_of_factor(float z) {
    const float unit = 1 << (NAT_BITS + 1), zz = z * z;
    return (int32_t)(z * (unit + zz * (unit / 3 + zz * (unit / 5 + zz * (unit * 0.146f)))));
}

/* Returns -ln U. */
INLINE int32_t exponential(uint32_t word) {
    float z;
    const int32_t of_power = split_uniform(word, &z);
    return of_power - log_of_factor(z);
}

/* Returns a threshold in units of 2^-scale, given that its word was in the far tail.
 *
 * Such a word has too few bits left to resolve the threshold. But the exponential distribution has
 * no memory: given that it exceeds the tail's start, it is that start plus a fresh threshold. The
 * sum stops growing at 100, where it cannot overflow, and which is reached with the chance
 * e^-100. */
static inline int64_t far_tail(Stream *stream, int scale) {
    int64_t sum = 0;
    uint32_t word;
    do {
        sum += TAIL_BITS * LN2;
        word = spare_word(stream);
    } while (word >> (32 - TAIL_BITS) == 0 && sum < (int64_t)100 << NAT_BITS);
    sum += exponential(word);
    return scale < NAT_BITS ? sum >> (NAT_BITS - scale) : sum << (scale - NAT_BITS);
}

/* These are the lowest and the highest bin of a trail. */
typedef struct { int32_t low, high; } Extent;

/* draws.h compiles these functions once for each instruction set. */
typedef struct {
    void (*draw)(Stream *, const Shape *, Draws *, int);
    Extent (*extent)(const uint32_t *, int);
} Primitives;

/* Returns whether this processor has "avx512", "avx2" or "portable". */
static inline int can_run(const char *instruction_set) {
#ifdef X86_64
    if (!strcmp(instruction_set, "avx2")) return __builtin_cpu_supports("avx2");
    if (!strcmp(instruction_set, "avx512"))
        return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
               __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
#endif
    return !strcmp(instruction_set, "portable");
}

/* Sets *x and *y if a <= b, without a branch. Moves are accepted at random, so a branch would often
 * be mispredicted, and compilers make a branch of two plain conditional assignments. */
INLINE void set_if_at_most(int64_t a, int64_t b, int64_t *x, int64_t to_x, int64_t *y,
                           int64_t to_y) {
#ifdef X86_64
    __asm__("cmp %3, %2\n\tcmovle %4, %0\n\tcmovle %5, %1"
            : "+&r"(*x), "+&r"(*y)
            : "r"(a), "r"(b), "r"(to_x), "r"(to_y)
            : "cc");
#else
    int64_t mask = -(int64_t)(a <= b);
    *x ^= (*x ^ to_x) & mask, *y ^= (*y ^ to_y) & mask;
#endif
}
