/* The loops that the kernels leave to C, because the longest step is mostly these. */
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

/* The rest are those of flightsw/jit/rows.py. A width is a multiple of 4, but for rows_clear. */

#ifdef HAS_DOUBLE_REGISTERS
#define ROW_REGISTERS "d0", "d1", "d2", "d3", "d4", "d5", "d6", "d7", "cc", "memory"
/* 34 instructions for eight numbers, where compilers take over 60. An odd four come first. */
#define FOUR(op, row, factor, w, x, y, z) \
    "vldmia %[" row "]!, {d8-d11}\n" op " " w ", d8, %P[" factor "]\n" op " " x ", d9, %P[" factor "]\n" \
    op " " y ", d10, %P[" factor "]\n" op " " z ", d11, %P[" factor "]\n"
#define TWELVE(op, ...) FOUR(op, "a", "x", __VA_ARGS__) FOUR(op, "b", "y", __VA_ARGS__) FOUR(op, "c", "z", __VA_ARGS__)
#define THREE_TERMS(op, to, width, first, second, third, x_, y_, z_) \
    __asm volatile("tst %[count], #4\n beq 1f\n" \
                   "vldmia %[t], {d0-d3}\n" TWELVE(op, "d0", "d1", "d2", "d3") "vstmia %[t]!, {d0-d3}\n cmp %[t], %[end]\n bhs 2f\n" \
                   "1: vldmia %[t], {d0-d7}\n" TWELVE(op, "d0", "d1", "d2", "d3") TWELVE(op, "d4", "d5", "d6", "d7") \
                   "vstmia %[t]!, {d0-d7}\n cmp %[t], %[end]\n blo 1b\n 2:" \
                   : [t] "+&r"(to), [a] "+&r"(first), [b] "+&r"(second), [c] "+&r"(third) \
                   : [count] "r"(width), [end] "r"(to + width), [x] "w"(x_), [y] "w"(y_), [z] "w"(z_) \
                   : "d8", "d9", "d10", "d11", ROW_REGISTERS)
#endif

__attribute__((noinline)) void rows_add_three(double *target, double x, double y, double z, const double *a, const double *b, const double *c, int32_t width) {
#ifdef HAS_DOUBLE_REGISTERS
    if (width > 0) THREE_TERMS("vfma.f64", target, width, a, b, c, x, y, z);
#else
    for (int32_t column = 0; column < width; column++) target[column] = target[column] + x * a[column] + y * b[column] + z * c[column];
#endif
}

void rows_subtract_squares(double *upper, int32_t rows, int32_t stride, const double *a, const double *b, const double *c, int32_t width) {
    (void)rows;
    for (; width > 0; width -= 4, upper += 4 * stride + 4, a += 4, b += 4, c += 4) {
#pragma GCC unroll 4
        for (int32_t row = 0; row < 4; row++) {
            double *target = upper + row * stride;
#ifdef HAS_DOUBLE_REGISTERS
            const double *first = a, *second = b, *third = c;
            THREE_TERMS("vfms.f64", target, width, first, second, third, a[row], b[row], c[row]);
#else
            rows_add_three(target, -a[row], -b[row], -c[row], a, b, c, width);
#endif
        }
    }
}

__attribute__((noinline)) static void mirror_three(double *upper, int32_t stride, int32_t first) {
    double *x = upper + first * stride, *y = x + stride, *z = y + stride;
    y[first] = x[first + 1], z[first] = x[first + 2], z[first + 1] = y[first + 2];
    for (const double *beside = upper + first, *end = x + first; beside != end; beside += stride) {
#ifdef HAS_DOUBLE_REGISTERS
        __asm volatile("vldmia %[beside], {d0-d2}\n vstmia %[x]!, {d0}\n vstmia %[y]!, {d1}\n vstmia %[z]!, {d2}"
                       : [x] "+r"(x), [y] "+r"(y), [z] "+r"(z)
                       : [beside] "r"(beside)
                       : "d0", "d1", "d2", "memory");
#else
        *x++ = beside[0], *y++ = beside[1], *z++ = beside[2];
#endif
    }
}

/* In four sums, as the host's vector instructions take it. */
double rows_inner(const double *a, const double *b, int32_t width) {
    double w = 0.0, x = 0.0, y = 0.0, z = 0.0;
    for (const double *end = a + width; a < end;) {
#ifdef HAS_DOUBLE_REGISTERS
        __asm volatile("vldmia %[a]!, {d0-d3}\n vldmia %[b]!, {d4-d7}\n"
                       "vfma.f64 %P[w], d0, d4\n vfma.f64 %P[x], d1, d5\n vfma.f64 %P[y], d2, d6\n vfma.f64 %P[z], d3, d7"
                       : [a] "+r"(a), [b] "+r"(b), [w] "+w"(w), [x] "+w"(x), [y] "+w"(y), [z] "+w"(z)
                       :
                       : ROW_REGISTERS);
#else
        w += *a++ * *b++, x += *a++ * *b++, y += *a++ * *b++, z += *a++ * *b++;
#endif
    }
    return (w + x) + (y + z);
}

void rows_clear(double *matrix, int32_t rows, int32_t stride, int32_t width) {
    for (; rows > 0; rows--, matrix += stride) {
        double *row = matrix;
#ifdef HAS_DOUBLE_REGISTERS
        if (width >= 4) {
            __asm volatile("vmov d0, %[zero], %[zero]\n vmov.f64 d1, d0\n vmov.f64 d2, d0\n vmov.f64 d3, d0\n"
                           "1: vstmia %[row]!, {d0-d3}\n cmp %[row], %[end]\n blo 1b"
                           : [row] "+&r"(row)
                           : [end] "r"(matrix + (width & -4)), [zero] "r"(0)
                           : ROW_REGISTERS);
        }
#endif
        while (row < matrix + width) *row++ = 0.0;
    }
}

double rows_times_symmetric(double *product, int32_t rows, int32_t stride, const double *factors, int32_t factor_rows, int32_t factor_stride,
                            double *upper, int32_t upper_rows, int32_t upper_stride, int32_t count, int32_t width) {
    (void)upper_rows;
    int32_t used = 0;
    rows_clear(product, rows, stride, width);
    for (int32_t via = 0; via < count; via += 3) {
        const double *three = factors + via, *line = upper + via * upper_stride;
        for (int32_t row = 0, used_before = used; row < factor_rows; row++, three += factor_stride) {
            double x = three[0], y = three[1], z = three[2];
            if (x * x + y * y + z * z == 0.0) continue;
            if (used++ == used_before) mirror_three(upper, upper_stride, via);
            rows_add_three(product + row * stride, x, y, z, line, line + upper_stride, line + 2 * upper_stride, width);
        }
    }
    return used;
}
