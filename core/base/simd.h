/* Vector kernels that choose their instructions when the program loads. */
#ifndef EMI_BASE_SIMD_H
#define EMI_BASE_SIMD_H

/* Compiles a function for AVX-512, AVX2 and plain x86-64. Elsewhere it is compiled once, and so it is under
 * ThreadSanitizer, which is not ready when the loader picks a version. */
#if defined(__x86_64__) && !defined(__clang__) && __GNUC__ >= 12 && !defined(__SANITIZE_THREAD__)
#define EMI_KERNEL __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define EMI_KERNEL
#endif

/* For the helpers of a kernel, which must be compiled inside each of its versions. */
#define EMI_INLINE static inline __attribute__((always_inline))

#endif
