/* late LIBRARY ARGUMENT...: has no MPI, and runs a library's `main` as Python loads its modules. */
#include <dlfcn.h>
#include <stdio.h>

int main(int argc, char** argv) {
  void* library = argc > 1 ? dlopen(argv[1], RTLD_NOW | RTLD_LOCAL) : NULL;
  int (*its_main)(int, char**) = library ? (int (*)(int, char**))dlsym(library, "main") : NULL;
  if (its_main) return its_main(argc - 1, argv + 1);
  fprintf(stderr, "late: %s\n", dlerror());
  return 2;
}
