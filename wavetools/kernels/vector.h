/* The widest vector of floats that the instruction set being compiled for has.
 *
 * Arithmetic is written with the operators of GCC's and Clang's vector types. Fused multiply-adds are
 * spelled out, and the build forbids the compiler any others, so that a cell is rounded the same way
 * whichever loop happens to reach it.
 *
 * WT_PORTABLE16 gives AVX-512's 16 lanes, its blocking and its reads of memory in plain C. It is slow, and is
 * there so that any processor can test the kernels at that width.
 */
#ifndef WT_VECTOR_H
#define WT_VECTOR_H

#include <stdbool.h>
#include <stddef.h>

#if defined(WT_PORTABLE16)
#define LANES 16
#elif defined(__AVX512F__)
#include <immintrin.h>
#define LANES 16
#elif defined(__AVX2__)
#include <immintrin.h>
#define LANES 8
#else
#ifdef __aarch64__
#include <arm_neon.h>
#endif
#define LANES 4
#endif

#if LANES == 16 || defined(__aarch64__)
#define REGISTERS 32
#else
#define REGISTERS 16
#endif

/* WT_SET comes from the build: VARIANT(wt_acoustic) is wt_acoustic_avx2, and so on. */
#define JOIN_(name, set) name##_##set
#define JOIN(name, set) JOIN_(name, set)
#define VARIANT(name) JOIN(name, WT_SET)

/* Functions so marked take their dimension and radius as constants, and their loops disappear. */
#if defined(WT_PORTABLE16) /* there it would only slow the build */
#define INLINE static __attribute__((unused))
#define UNROLLED
#elif defined(__clang__)
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("clang loop unroll(full)")
#else
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 24")
#endif

typedef float vec __attribute__((vector_size(4 * LANES)));
typedef float loose_vec __attribute__((vector_size(4 * LANES), aligned(4)));

INLINE vec load(const float *p) { return *(const loose_vec *)p; }
INLINE void store(float *p, vec value) { *(loose_vec *)p = value; }
INLINE vec splat(float value) { return value - (vec){0}; }

/* p + offset, hidden from the optimiser. It would otherwise keep a pointer to each of a stencil's
 * rows, far more than there are registers, and fetch one from the stack for every load. */
INLINE const float *stepped(const float *p, ptrdiff_t offset)
{
    p += offset;
    __asm__("" : "+r"(p));
    return p;
}

/* Bring a LINE of floats into the second cache. A 3D stencil reads more rows than a processor follows by itself. */
enum { LINE = 16 };
INLINE void foresee(const float *p) { __builtin_prefetch(p, 0, 2); }

/* The value, computed here and not wherever the compiler would move it to. */
INLINE vec settled(vec value)
{
#if defined(WT_PORTABLE16) /* no register holds it */
#elif defined(__x86_64__)
    __asm__ volatile("" : "+v"(value));
#elif defined(__aarch64__)
    __asm__ volatile("" : "+w"(value));
#endif
    return value;
}

/* a b + c */
INLINE vec fused(vec a, vec b, vec c)
{
#if defined(WT_PORTABLE16)
    return a * b + c;
#elif defined(__AVX512F__)
    return _mm512_fmadd_ps(a, b, c);
#elif defined(__AVX2__)
    return _mm256_fmadd_ps(a, b, c);
#elif defined(__aarch64__)
    return vfmaq_f32(c, a, b);
#else
    return a * b + c;
#endif
}

/* Add weight times value to a sum, or begin the sum with it. */
INLINE void add_term(vec *sum, bool is_first, vec weight, vec value)
{
    *sum = settled(is_first ? weight * value : fused(weight, value, *sum));
}

/* From a0 a1 ... and b0 b1 ..., the two vectors that hold a0 b0 a1 b1 ... */
INLINE void interleave(vec pair[2])
{
    const vec a = pair[0], b = pair[1];
#if defined(WT_PORTABLE16)
    for (int lane = 0; lane < 2 * LANES; lane++)
        pair[lane / LANES][lane % LANES] = lane % 2 ? b[lane / 2] : a[lane / 2];
#elif defined(__AVX512F__)
    const __m512i low = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
    pair[0] = _mm512_permutex2var_ps(a, low, b);
    pair[1] = _mm512_permutex2var_ps(a, _mm512_add_epi32(low, _mm512_set1_epi32(8)), b);
#elif defined(__AVX2__)
    const vec low = _mm256_unpacklo_ps(a, b), high = _mm256_unpackhi_ps(a, b);
    pair[0] = _mm256_permute2f128_ps(low, high, 0x20), pair[1] = _mm256_permute2f128_ps(low, high, 0x31);
#else
    pair[0] = (vec){a[0], b[0], a[1], b[1]}, pair[1] = (vec){a[2], b[2], a[3], b[3]};
#endif
}

/* load(p + shift), for an aligned p and a constant shift of at most 8 either way. Most such loads
 * would straddle two cache lines; it is cheaper to shift neighbouring vectors in registers. With AVX2
 * only half of them do, and it is best to share the work between the units that load and that shift. */
INLINE vec load_shifted(const float *p, int shift)
{
#if defined(WT_PORTABLE16)
    if (shift) {
        const float *below = shift < 0 ? p - 16 : p;
        const vec both[2] = {load(below), load(below + 16)};
        vec shifted;
        __builtin_memcpy(&shifted, (const char *)both + 4 * (shift & 15), sizeof shifted);
        return shifted;
    }
#elif defined(__AVX512F__)
    const float *below = shift < 0 ? p - 16 : p;
#define SHIFT(by) \
    case by: return (vec)_mm512_alignr_epi32((__m512i)load(below + 16), (__m512i)load(below), by);
    switch (shift & 15) {
        SHIFT(1) SHIFT(2) SHIFT(3) SHIFT(4) SHIFT(5) SHIFT(6) SHIFT(7) SHIFT(8)
        SHIFT(9) SHIFT(10) SHIFT(11) SHIFT(12) SHIFT(13) SHIFT(14) SHIFT(15)
    }
#undef SHIFT
#elif defined(__AVX2__)
    const float *below = p + (shift & ~3);
#define SHIFT(by) \
    case by: return (vec)_mm256_alignr_epi8((__m256i)load(below + 4), (__m256i)load(below), 4 * by);
    switch (shift > 0 ? shift & 3 : 0) {
        SHIFT(1) SHIFT(2) SHIFT(3)
    }
#undef SHIFT
#endif
    return load(p + shift);
}

#endif
