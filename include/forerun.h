/* Forerun works behind the standard MPI_File calls, so most programs need nothing from this header. With it, a program
 * can say what it is going to read. No call here changes a result or reports an error. See docs/prefetching.md. */
#ifndef FORERUN_H
#define FORERUN_H

#include <stddef.h>

#if defined(__has_include)
#if __has_include(<mpi.h>)
#include <mpi.h>
#endif
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* The version of the loaded library, such as "0.1.0". */
const char* forerun_version(void);

#ifdef MPI_VERSION

/* ---- For the program's own threads. Offsets are in the current view, as for MPI_File_read_at. */

/* The program will make this read. It returns at once. */
void forerun_will_read(MPI_File fh, MPI_Offset offset, MPI_Count count, MPI_Datatype type);
/* It will make `iterations` such reads, each `step` further on. They are fetched a measured distance ahead. */
void forerun_will_read_loop(MPI_File fh, MPI_Offset offset, MPI_Offset step, MPI_Count iterations, MPI_Count count,
                            MPI_Datatype type);

/* Sets which caches this rank's reads and writes leave out, for the segments that these bytes of the file touch. They
 * are counted from its start, whatever the view, and 0 bytes reach to its end. See docs/policies.md. */
enum {
  FORERUN_BYPASS_HOST_READ = 1,
  FORERUN_BYPASS_HOST_WRITE = 2,
  FORERUN_BYPASS_SERVER_READ = 4,
  FORERUN_BYPASS_SERVER_WRITE = 8
};
void forerun_set_bypass(MPI_File fh, MPI_Offset first_byte, MPI_Offset bytes, int bits);

/* Runs `body` in the rank's prefetch thread, on a copy of the `size` bytes at `state`, or with size 0 on `state`
 * itself. The thread begins with the views and file pointers as they are now. Stops the one started before. Returns 0
 * if no thread was started. */
int forerun_prefetch_start(void (*body)(void* state), const void* state, size_t size);
/* Cancels the thread, drops what it has announced, and waits for it for at most 0.1 s. Finalize cancels it too. */
void forerun_prefetch_stop(void);

/* ---- For the prefetch thread, which must make no MPI call. It makes these where the program makes their namesakes.
 * Once it is cancelled, or a call that gives it a result has failed, all return at once; those with an int for a
 * verdict then return 0. */

/* Whether the thread should return. */
int forerun_prefetch_cancelled(void);

/* A read has its data fetched. It waits while the thread is as far ahead as the cache can hold, and for the program's
 * write if the thread has passed one of the same bytes. Without _at, these move the thread's own file pointer. */
void forerun_prefetch_read(MPI_File fh, MPI_Count count, MPI_Datatype type);
void forerun_prefetch_read_all(MPI_File fh, MPI_Count count, MPI_Datatype type);
void forerun_prefetch_read_at(MPI_File fh, MPI_Offset offset, MPI_Count count, MPI_Datatype type);
void forerun_prefetch_read_at_all(MPI_File fh, MPI_Offset offset, MPI_Count count, MPI_Datatype type);
void forerun_prefetch_write(MPI_File fh, MPI_Count count, MPI_Datatype type);
void forerun_prefetch_write_all(MPI_File fh, MPI_Count count, MPI_Datatype type);
void forerun_prefetch_write_at(MPI_File fh, MPI_Offset offset, MPI_Count count, MPI_Datatype type);
void forerun_prefetch_write_at_all(MPI_File fh, MPI_Offset offset, MPI_Count count, MPI_Datatype type);
void forerun_prefetch_seek(MPI_File fh, MPI_Offset offset, int whence);
void forerun_prefetch_set_view(MPI_File fh, MPI_Offset disp, MPI_Datatype etype, MPI_Datatype filetype);
MPI_Offset forerun_prefetch_get_position(MPI_File fh);
MPI_Offset forerun_prefetch_get_size(MPI_File fh);

/* In place of a read whose data the thread needs, up to 16 MiB. The data may be stale. */
int forerun_prefetch_load(MPI_File fh, void* buf, MPI_Count count, MPI_Datatype type, MPI_Status* status);
int forerun_prefetch_load_at(MPI_File fh, MPI_Offset offset, void* buf, MPI_Count count, MPI_Datatype type,
                             MPI_Status* status);
int forerun_prefetch_get_count(const MPI_Status* status, MPI_Datatype type);

/* Each waits until the program has made its call. `open` gives the program's next handle with that mode; `resize`
 * stands for MPI_File_set_size and MPI_File_preallocate. */
MPI_File forerun_prefetch_open(int amode);
void forerun_prefetch_close(MPI_File fh);
void forerun_prefetch_sync(MPI_File fh);
void forerun_prefetch_resize(MPI_File fh);
void forerun_prefetch_delete(void);

/* Datatypes for the thread alone, which need no commit. Given a derived type of the program's, the thread waits until
 * the program has used it for I/O. */
MPI_Datatype forerun_prefetch_type_contiguous(int count, MPI_Datatype type);
MPI_Datatype forerun_prefetch_type_vector(int count, int length, int stride, MPI_Datatype type);
MPI_Datatype forerun_prefetch_type_create_hvector(int count, int length, MPI_Aint stride, MPI_Datatype type);
MPI_Datatype forerun_prefetch_type_indexed(int count, const int* lengths, const int* starts, MPI_Datatype type);
MPI_Datatype forerun_prefetch_type_create_hindexed(int count, const int* lengths, const MPI_Aint* starts,
                                                   MPI_Datatype type);
MPI_Datatype forerun_prefetch_type_create_indexed_block(int count, int length, const int* starts, MPI_Datatype type);
MPI_Datatype forerun_prefetch_type_create_resized(MPI_Datatype type, MPI_Aint lb, MPI_Aint extent);
MPI_Datatype forerun_prefetch_type_create_struct(int count, const int* lengths, const MPI_Aint* starts,
                                                 const MPI_Datatype* types);
MPI_Datatype forerun_prefetch_type_create_subarray(int dimensions, const int* sizes, const int* subsizes,
                                                   const int* starts, int order, MPI_Datatype type);
void forerun_prefetch_type_free(MPI_Datatype type);
int forerun_prefetch_type_size(MPI_Datatype type);

/* Messages among the prefetch threads, which the program never sees. Each rank's Nth thread talks to the others' Nth.
 * A communicator is taken to have the ranks of MPI_COMM_WORLD, unless it is MPI_COMM_SELF or has a cached file open.
 * Operations are the predefined ones. */
int forerun_prefetch_comm_rank(MPI_Comm comm);
int forerun_prefetch_comm_size(MPI_Comm comm);
int forerun_prefetch_send(const void* buf, int count, MPI_Datatype type, int dest, int tag, MPI_Comm comm);
int forerun_prefetch_recv(void* buf, int count, MPI_Datatype type, int source, int tag, MPI_Comm comm,
                          MPI_Status* status);
int forerun_prefetch_irecv(void* buf, int count, MPI_Datatype type, int source, int tag, MPI_Comm comm);
/* Finishes every irecv. */
int forerun_prefetch_waitall(void);
/* Afterwards, the writes that any of the threads had passed have been made. */
int forerun_prefetch_barrier(MPI_Comm comm);
int forerun_prefetch_bcast(void* buf, int count, MPI_Datatype type, int root, MPI_Comm comm);
int forerun_prefetch_gather(const void* sendbuf, int sendcount, MPI_Datatype sendtype, void* recvbuf, int recvcount,
                            MPI_Datatype recvtype, int root, MPI_Comm comm);
int forerun_prefetch_allgather(const void* sendbuf, int sendcount, MPI_Datatype sendtype, void* recvbuf, int recvcount,
                               MPI_Datatype recvtype, MPI_Comm comm);
int forerun_prefetch_scatter(const void* sendbuf, int sendcount, MPI_Datatype sendtype, void* recvbuf, int recvcount,
                             MPI_Datatype recvtype, int root, MPI_Comm comm);
int forerun_prefetch_reduce(const void* sendbuf, void* recvbuf, int count, MPI_Datatype type, MPI_Op op, int root,
                            MPI_Comm comm);
int forerun_prefetch_allreduce(const void* sendbuf, void* recvbuf, int count, MPI_Datatype type, MPI_Op op,
                               MPI_Comm comm);
int forerun_prefetch_scan(const void* sendbuf, void* recvbuf, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm);
int forerun_prefetch_exscan(const void* sendbuf, void* recvbuf, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm);

/* ---- For the Fortran module, since the MPI's own conversions may be macros. Not for the prefetch thread. */
MPI_File forerun_file_f2c(MPI_Fint fh);
MPI_Datatype forerun_type_f2c(MPI_Fint type);
MPI_Comm forerun_comm_f2c(MPI_Fint comm);
MPI_Op forerun_op_f2c(MPI_Fint op);

#endif

#ifdef __cplusplus
}
#endif

#if defined(__cplusplus) && __cplusplus >= 201103L && defined(MPI_VERSION)

namespace forerun {

/* Runs a copy of a function object in the prefetch thread until it goes out of scope. Capture by value: a thread that
 * does not look at forerun_prefetch_cancelled() may outlast the scope. An exception ends the thread. */
class Prefetching {
 public:
  template <class Body>
  explicit Prefetching(const Body& body) {
    Body* copy = new Body(body);
    started_ = forerun_prefetch_start(&run<Body>, copy, 0) != 0;
    if (!started_) delete copy;
  }
  Prefetching(const Prefetching&) = delete;
  Prefetching& operator=(const Prefetching&) = delete;
  ~Prefetching() {
    if (started_) forerun_prefetch_stop();
  }

  bool started() const { return started_; }

 private:
  template <class Body>
  static void run(void* state) {
    struct Owner {
      Body* body;
      ~Owner() { delete body; }
    } const owner = {static_cast<Body*>(state)};
    (*owner.body)();
  }

  bool started_;
};

}  // namespace forerun

#endif

#endif
