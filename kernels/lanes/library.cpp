// The lane kernels for a CPU. setup.py compiles this once for each instruction set, with its own WIDTH.
#if WIDTH > 2
#include <immintrin.h>
#endif
#include "panel.cu"
#include "rings.cu"
#include "section.cu"

#if WIDTH == 2  // what needs no lanes is in the narrowest library only
#include "wall.h"

// The most lanes that this processor and its operating system can run.
extern "C" __attribute__((visibility("default"))) int widest() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? 8 : 4;
#endif
  return 2;
}
#endif
