/* Whether this processor can run the build for AVX2 and FMA. */
#include "state.h"

#ifdef __x86_64__
#include <cpuid.h>

enum { SAVES_WIDE_REGISTERS = 6 }; /* the system's promise, in its extended control register */

EXPORT bool ubb84_has_avx2(void)
{
    unsigned a, b, c, d, needed = bit_OSXSAVE | bit_AVX | bit_FMA;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & needed) != needed)
        return false;
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & SAVES_WIDE_REGISTERS) != SAVES_WIDE_REGISTERS)
        return false;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && b & bit_AVX2;
}
#else
EXPORT bool ubb84_has_avx2(void) { return false; }
#endif
