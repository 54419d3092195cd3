#include "kernel.h"

#ifdef __x86_64__
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define LANES 4
#define NAME "AVX2"
#define INSTRUCTION_SET fraclap_avx2
#include "operations.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
