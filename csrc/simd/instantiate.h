/* Compiles the file named by SIMD_TEMPLATE once for each level: see simd.h.
 * Include it once in a module. A template may include further templates. */
#include "simd/simd.h"

#ifdef SIMD_SINGLE
#define SIMD_NUMBER float
#define SIMD_INTEGER int32_t
#define SIMD_BYTES 4
#else
#define SIMD_NUMBER double
#define SIMD_INTEGER int64_t
#define SIMD_BYTES 8
#endif

#define SIMD_SUFFIX portable
#define LANES (SIMD_VECTORS ? 16 / SIMD_BYTES : 1)
#include "simd/lanes.h"
#include SIMD_TEMPLATE
#undef LANES
#undef SIMD_SUFFIX

#if SIMD_X86

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif
#define SIMD_SUFFIX avx2
#define LANES (32 / SIMD_BYTES)
#include "simd/lanes.h"
#include SIMD_TEMPLATE
#undef LANES
#undef SIMD_SUFFIX

#ifdef __clang__
#pragma clang attribute pop
#pragma clang attribute push( \
    __attribute__((target("avx2,fma,avx512f,avx512dq,avx512vl,avx512bw"))), apply_to = function)
#else
#pragma GCC target("avx2,fma,avx512f,avx512dq,avx512vl,avx512bw")
#endif
#define SIMD_SUFFIX avx512
#define LANES (64 / SIMD_BYTES)
#include "simd/lanes.h"
#include SIMD_TEMPLATE
#undef LANES
#undef SIMD_SUFFIX

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

#endif
#undef SIMD_TEMPLATE
