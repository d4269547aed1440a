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

/* A thread that reads what another has written atomically also sees all that the other wrote before. */
#ifdef _MSC_VER
#define qp_atomic_read(place) InterlockedCompareExchange((volatile long *)(place), 0, 0)
#define qp_atomic_write(place, value) InterlockedExchange((volatile long *)(place), value)
#define qp_atomic_increment(place) InterlockedExchangeAdd((volatile long *)(place), 1)
#define qp_atomic_replace(place, old, value) (InterlockedCompareExchange((volatile long *)(place), value, old) == (old))
#else
#define qp_atomic_read(place) __atomic_load_n(place, __ATOMIC_ACQUIRE)
#define qp_atomic_write(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)
#define qp_atomic_increment(place) __atomic_fetch_add(place, 1, __ATOMIC_ACQ_REL)
#define qp_atomic_replace(place, old, value) __sync_bool_compare_and_swap(place, old, value)
#endif

#ifdef _WIN32
#define qp_yield_processor() SwitchToThread()
#define qp_nap() Sleep(1)
#else
#include <sched.h>
#define qp_yield_processor() sched_yield()
#define qp_nap() nanosleep(&(struct timespec){0, 50000}, NULL)
#endif

/* Touching a fresh array takes a fault for each page. NumPy asks for huge ones too. */
#ifdef __linux__
#include <sys/mman.h>
static inline void qp_prefer_huge_pages(void *array, size_t size) {
    const uintptr_t page = 4096, skipped = -(uintptr_t)array % page;
    madvise((char *)array + skipped, size - skipped, MADV_HUGEPAGE);
}
#else
#define qp_prefer_huge_pages(array, size) ((void)0)
#endif

/* glibc keeps the pages of freed blocks that lie between others, unless it is asked. */
#ifdef __GLIBC__
#include <malloc.h>
#define qp_return_free_pages() ((void)malloc_trim(0))
#else
#define qp_return_free_pages() ((void)0)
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
