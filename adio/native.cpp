#include "adio/native.h"

#include <dlfcn.h>

namespace forerun {

void* next_definition(const char* name) { return dlsym(RTLD_NEXT, name); }

}  // namespace forerun
