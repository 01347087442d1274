/* The two loops that the kernels leave to C, because the longest step is mostly these. */
#include <stdint.h>
#include <string.h>

#if defined(__arm__) && (__ARM_FP & 8)
#define HAS_DOUBLE_REGISTERS 1
#endif

/* Records start and end at multiples of 8 bytes. */
void record_copy(uint8_t *target, const uint8_t *source, int32_t size) {
#ifdef HAS_DOUBLE_REGISTERS
    for (; size >= 64; size -= 64) {
        __asm volatile("vldmia %[source]!, {d0-d7}\n vstmia %[target]!, {d0-d7}"
                       : [target] "+r"(target), [source] "+r"(source)
                       :
                       : "d0", "d1", "d2", "d3", "d4", "d5", "d6", "d7", "memory");
    }
#endif
    memcpy(target, source, (size_t)size);
}

/* For the filter's covariance. `width` is a multiple of 4. */
void rows_add_three(double *target, const double *a, const double *b, const double *c, double x, double y, double z, int32_t width) {
#ifdef HAS_DOUBLE_REGISTERS
    /* 19 instructions for four numbers, where compilers take over 30. */
#define ADD(row, factor) \
    "vldmia %[" row "]!, {d4-d7}\n" \
    "vfma.f64 d0, d4, %P[" factor "]\n vfma.f64 d1, d5, %P[" factor "]\n vfma.f64 d2, d6, %P[" factor "]\n vfma.f64 d3, d7, %P[" factor "]\n"
    if (width <= 0) return;
    __asm volatile("1: vldmia %[target], {d0-d3}\n" ADD("a", "x") ADD("b", "y") ADD("c", "z")
                   "vstmia %[target]!, {d0-d3}\n cmp %[target], %[end]\n blo 1b"
                   : [target] "+&r"(target), [a] "+&r"(a), [b] "+&r"(b), [c] "+&r"(c)
                   : [end] "r"(target + width), [x] "w"(x), [y] "w"(y), [z] "w"(z)
                   : "d0", "d1", "d2", "d3", "d4", "d5", "d6", "d7", "cc", "memory");
#else
    for (int32_t column = 0; column < width; column++) target[column] = target[column] + x * a[column] + y * b[column] + z * c[column];
#endif
}
