// A generator with a file-static state.
#include "sampler.h"

static unsigned long state;

void generator_seed(unsigned seed) { state = seed * 2654435761UL + 1; }

unsigned generator_next(void) {
  state = state * 6364136223846793005UL + 1442695040888963407UL;
  return (unsigned)(state >> 33);
}
