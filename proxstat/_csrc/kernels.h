/* The vector loops, compiled once for each instruction set and chosen at run time. */
#ifndef PROXSTAT_KERNELS_H
#define PROXSTAT_KERNELS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* The exponential rounds by adding and subtracting ROUNDER, which such a compiler would cancel. */
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(_M_FP_FAST)
#error "proxstat's kernels give wrong sums if arithmetic is reordered. Build without fast math."
#elif defined(__clang__) && __clang_major__ >= 12 /* which has no macro for -fassociative-math */
#pragma clang fp reassociate(off)
#endif

#define PANEL 32
#define MAX_LANES 8
#define CHUNK 256
#define STRIDE (CHUNK + MAX_LANES) /* not a power of two, whose rows would share cache sets */
/* Kernel values under 2^FLOOR become zero, which keeps their products clear of slow denormals. */
#define FLOOR (-900.0)

enum { ISA_PORTABLE, ISA_AVX2, ISA_AVX512 };

typedef struct {
    const double *points;  /* [n_panels][dim][PANEL] */
    const double *offsets; /* [n_panels][PANEL] */
    ptrdiff_t n_panels, dim;
} panels;

typedef struct {
    panels rows;
    const double *values; /* [n_panels][n_values][PANEL]: residuals or responses */
    ptrdiff_t n_values;
    double scale;
    const volatile int *stop; /* set by another thread to abandon the work */
} problem;

typedef struct { /* see chunks.h */
    void (*raw_curves)(double *, ptrdiff_t, ptrdiff_t, double, double, double);
    void (*combine)(const double *, const ptrdiff_t *, const double *, ptrdiff_t, ptrdiff_t, double *);
    void (*multiply)(const double *, const double *, ptrdiff_t, double *);
    void (*scale)(double, const double *, ptrdiff_t, double *);
    void (*clip)(double, ptrdiff_t, double *);
    void (*add_product)(const double *, const double *, ptrdiff_t, double *);
    void (*multiply_clipped)(const double *, const double *, double, ptrdiff_t, double *);
    void (*add_dots)(const double *, ptrdiff_t, const double *, ptrdiff_t, ptrdiff_t, int, double *);
    void (*add_sparse_dots)(const double *, ptrdiff_t, ptrdiff_t, const int *, const int *,
                            const double *, ptrdiff_t, double *, double *);
} chunk_loops;

static inline ptrdiff_t least(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

static inline double clipped(double value, double reach) {
    value = value < -reach ? -reach : value;
    return value > reach ? reach : value;
}

/* Taylor coefficients of 2^r: log(2)^k / k!. */
static const double EXP2_SERIES[13] = {
    1.0, 0.6931471805599453, 0.24022650695910072, 0.05550410866482158, 0.009618129107628477,
    0.0013333558146428443, 0.0001540353039338161, 1.5252733804059841e-05, 1.321548679014431e-06,
    1.01780860092397e-07, 7.054911620801123e-09, 4.4455382718708116e-10, 2.5678435993488206e-11};

/* Adding this rounds to an integer and leaves that integer, biased for an exponent, in the low bits. */
#define ROUNDER (6755399441055744.0 + 1023.0)

#if defined(__clang__)
#define UNROLL _Pragma("unroll")
#elif defined(__GNUC__)
#define UNROLL _Pragma("GCC unroll 16")
#else
#define UNROLL
#endif

#include "portable.h"
#include "loops.h"

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#include <immintrin.h>
#if defined(__clang__) && defined(_MSC_VER)
/* For this target, immintrin.h leaves out every instruction set that the whole file may not use. */
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <fmaintrin.h>
#include <avx512fintrin.h>
#endif
#if defined(__GNUC__) || defined(__clang__)
#define COMPILE_FOR(features) __attribute__((target(features)))
#else
#define COMPILE_FOR(features)
#endif

#include "avx2.h"
#include "loops.h"
#include "avx512.h"
#include "loops.h"

#define DISPATCH(isa, name) \
    ((isa) == ISA_AVX512 ? &name##_avx512 : (isa) == ISA_AVX2 ? &name##_avx2 : &name##_portable)

#ifdef _MSC_VER
#include <intrin.h>
static COMPILE_FOR("xsave") int best_isa(void) {
    int basic[4], extended[4];
    unsigned long long saved;
    __cpuid(basic, 0);
    if (basic[0] < 7) return ISA_PORTABLE;
    __cpuid(basic, 1);
    __cpuidex(extended, 7, 0);
    /* FMA, and an operating system that saves the wide registers. */
    if (!(basic[2] & (1 << 12)) || !(basic[2] & (1 << 27))) return ISA_PORTABLE;
    saved = _xgetbv(0);
    if ((saved & 0x06) != 0x06 || !(extended[1] & (1 << 5))) return ISA_PORTABLE;
    return (saved & 0xe6) == 0xe6 && (extended[1] & (1 << 16)) ? ISA_AVX512 : ISA_AVX2;
}
#else
static int best_isa(void) {
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return ISA_PORTABLE;
    return __builtin_cpu_supports("avx512f") ? ISA_AVX512 : ISA_AVX2;
}
#endif

#else
#define DISPATCH(isa, name) ((void)(isa), &name##_portable)
static int best_isa(void) { return ISA_PORTABLE; }
#endif

static const chunk_loops *chunk_loops_for(int isa) { return DISPATCH(isa, chunk_loops); }

static void pair_sums(int isa, const problem *task, ptrdiff_t first, ptrdiff_t step,
                      double *scratch, double *sums) {
    DISPATCH(isa, pair_sums)(task, first, step, scratch, sums);
}

static void smooth_sums(int isa, const problem *task, const panels *queries, ptrdiff_t first,
                        ptrdiff_t step, double *sums) {
    DISPATCH(isa, smooth_sums)(task, queries, first, step, sums);
}

#endif
