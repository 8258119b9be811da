/* Vector width chosen at run time.
 *
 * A kernel is written once, as a template over the vector type `vd` of lanes.h:
 *
 *     #define SIMD_TEMPLATE "sum_lanes.h"     defines SIMD(sum)(...)
 *     #include "simd/instantiate.h"           compiles it once for each level
 *     ... SIMD_PICK(level, sum)(...)          calls one of them
 *
 * The portable level has two lanes under GCC and Clang (SSE2, NEON). Under other compilers, or
 * with EVIDEM_SCALAR defined, it is plain C with one lane. A module that defines SIMD_SINGLE first
 * has twice the lanes, of floats.
 */
#ifndef EVIDEM_SIMD_H
#define EVIDEM_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define SIMD_MAX_LANES 8

#if defined(__GNUC__) && !defined(EVIDEM_SCALAR)
#define SIMD_VECTORS 1
#define SIMD_INLINE static inline __attribute__((always_inline))
#else
#define SIMD_VECTORS 0
#define SIMD_INLINE static inline
#endif

#if SIMD_VECTORS && defined(__x86_64__) && !defined(_WIN32)
#define SIMD_X86 1
#include <immintrin.h>
#define SIMD_PICK(level, name) \
    ((level) == 2 ? name##_avx512 : (level) == 1 ? name##_avx2 : name##_portable)
#else
#define SIMD_X86 0
#define SIMD_PICK(level, name) ((void)(level), name##_portable)
#endif

#define SIMD_JOIN_(name, suffix) name##_##suffix
#define SIMD_JOIN(name, suffix) SIMD_JOIN_(name, suffix)
#define SIMD(name) SIMD_JOIN(name, SIMD_SUFFIX)

/* Each name of lanes.h stands for its version at the level being compiled. */
#define vd SIMD(vd)
#define vi SIMD(vi)
#define v_set SIMD(v_set)
#define v_load SIMD(v_load)
#define v_store SIMD(v_store)
#define v_gather SIMD(v_gather)
#define v_bits SIMD(v_bits)
#define v_from_bits SIMD(v_from_bits)
#define v_select SIMD(v_select)
#define v_any SIMD(v_any)
#define v_min SIMD(v_min)
#define v_max SIMD(v_max)
#define v_sqrt SIMD(v_sqrt)
#define v_sum SIMD(v_sum)
#define v_exp SIMD(v_exp)
#define v_log SIMD(v_log)

static inline int simd_widest_level(void)
{
#if SIMD_X86
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return 0;
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                   __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw")
               ? 2
               : 1;
#else
    return 0;
#endif
}

/* The first 64-byte boundary in a buffer, which must have SIMD_MAX_LANES doubles to spare. */
static inline double *simd_align(double *buffer)
{
    return (double *)(((uintptr_t)buffer + 63) & ~(uintptr_t)63);
}

#endif
