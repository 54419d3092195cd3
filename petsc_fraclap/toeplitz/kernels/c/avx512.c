#include "kernel.h"

#ifdef __x86_64__
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,fma"))), apply_to = function)
#else
#pragma GCC target("avx512f,fma")
#endif

#define LANES 8
#define NAME "AVX-512"
#define INSTRUCTION_SET fraclap_avx512
#include "operations.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
