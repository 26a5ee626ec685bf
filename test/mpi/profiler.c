/* A PMPI profiler that counts calls, and appends a line for each rank to the file `calls`. With CHAINED it is of
 * Darshan's kind: it takes the PMPI_ names too, and looks for the functions only in the libraries behind itself. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <mpi.h>
#include <stdio.h>

#ifdef CHAINED
#define NEXT(name) ((__typeof__(&PMPI_##name))dlsym(RTLD_NEXT, "PMPI_" #name))
#define ALIAS(name) extern __typeof__(MPI_##name) PMPI_##name __attribute__((alias("MPI_" #name)));
#else
#define NEXT(name) PMPI_##name
#define ALIAS(name)
#endif

static int starts, opens, writes, closes;

int MPI_Init(int* argc, char*** argv) { return ++starts, NEXT(Init)(argc, argv); }

int MPI_Init_thread(int* argc, char*** argv, int required, int* provided) {
  return ++starts, NEXT(Init_thread)(argc, argv, required, provided);
}

int MPI_File_open(MPI_Comm comm, const char* name, int mode, MPI_Info info, MPI_File* file) {
  return ++opens, NEXT(File_open)(comm, name, mode, info, file);
}

int MPI_File_write_at(MPI_File file, MPI_Offset at, const void* data, int count, MPI_Datatype type,
                      MPI_Status* status) {
  return ++writes, NEXT(File_write_at)(file, at, data, count, type, status);
}

int MPI_File_close(MPI_File* file) { return ++closes, NEXT(File_close)(file); }

int MPI_Finalize(void) {
  FILE* out = fopen("calls", "a");
  if (out == NULL) return MPI_ERR_IO;
  fprintf(out, "%d %d %d %d\n", starts, opens, writes, closes);
  fclose(out);
  return NEXT(Finalize)();
}

ALIAS(Init)
ALIAS(Init_thread)
ALIAS(File_open)
ALIAS(File_write_at)
ALIAS(File_close)
ALIAS(Finalize)
