/* The few things that differ between compilers and operating systems. */
#ifndef QPCORE_PLATFORM_H
#define QPCORE_PLATFORM_H

#include <stdint.h>

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#define NOMINMAX
#include <windows.h>
static inline double qp_clock(void) {
    LARGE_INTEGER ticks, rate;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&rate);
    return (double)ticks.QuadPart / (double)rate.QuadPart;
}
#else
#include <time.h>
static inline double qp_read_clock(clockid_t which) {
    struct timespec now;
    clock_gettime(which, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
static inline double qp_clock(void) { return qp_read_clock(CLOCK_MONOTONIC); }
#endif

#ifdef CLOCK_MONOTONIC_COARSE
#define qp_rough_clock() qp_read_clock(CLOCK_MONOTONIC_COARSE)
#else
#define qp_rough_clock() qp_clock()
#endif

#ifdef _MSC_VER
#include <intrin.h>
static inline int qp_lowest_bit(uint64_t word) {
    unsigned long bit;
    _BitScanForward64(&bit, word);
    return (int)bit;
}
static inline int qp_highest_bit(uint64_t word) {
    unsigned long bit;
    _BitScanReverse64(&bit, word);
    return (int)bit;
}
#else
static inline int qp_lowest_bit(uint64_t word) { return __builtin_ctzll(word); }
static inline int qp_highest_bit(uint64_t word) { return 63 - __builtin_clzll(word); }
#endif

/* Padding or a shared slab would hide a small overrun from AddressSanitizer. */
#ifdef __SANITIZE_ADDRESS__
#define QP_SANITIZED 1
#define QP_ALIGNMENT 1
#else
#define QP_SANITIZED 0
#define QP_ALIGNMENT 64
#endif

#endif
