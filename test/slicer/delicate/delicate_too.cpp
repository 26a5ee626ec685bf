// Objects that print when they are touched, which a loop of no iterations must not do.
#include <mpi.h>

#include <cstdio>
#include <cstdlib>

const char* raw_string();
const char* has_include();

struct Loud {
  int* operator&() { return std::puts("operator&"), &value; }
  int value = 1000;
} loud;

thread_local struct Late {
  Late() { std::puts("constructor"); }
  int value = 1000;
} late;

extern "C" void in_cxx(MPI_File fh, int reads) {
  char byte = 0;
  for (int i = 0; i < reads; ++i) MPI_File_read_at(fh, rand() % loud.value, &byte, 1, MPI_BYTE, MPI_STATUS_IGNORE);
  for (int i = 0; i < reads; ++i) MPI_File_read_at(fh, rand() % late.value, &byte, 1, MPI_BYTE, MPI_STATUS_IGNORE);
  std::printf("%s %s\n", raw_string(), has_include());
}
