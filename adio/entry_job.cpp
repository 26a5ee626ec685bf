// The interposer's functions for the start and the abrupt end of a job. Finalize reaches Runtime through an attribute.

#include "adio/native.h"
#include "adio/runtime.h"
#include "include/forerun.h"

using forerun::Runtime;

FORERUN_DEFINE(int, Init, (int* argc, char*** argv)) {
  const int error = FORERUN_NATIVE(Init)(argc, argv);
  if (error == MPI_SUCCESS) Runtime::start();
  return error;
}

FORERUN_DEFINE(int, Init_thread, (int* argc, char*** argv, int required, int* provided)) {
  const int error = FORERUN_NATIVE(Init_thread)(argc, argv, required, provided);
  if (error == MPI_SUCCESS) Runtime::start();
  return error;
}

FORERUN_DEFINE(int, Abort, (MPI_Comm comm, int code)) {
  Runtime::flush_before_the_end();
  return FORERUN_NATIVE(Abort)(comm, code);
}

extern "C" __attribute__((visibility("default"))) const char* forerun_version() { return PACKAGE_VERSION; }
