/* Two lanes, which the compiler turns into SSE2, NEON or plain arithmetic. */
#include "kernel.h"

#define LANES 2
#define NAME "portable"
#define INSTRUCTION_SET fraclap_portable
#include "operations.h"
