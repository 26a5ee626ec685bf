#pragma once

#include <mpi.h>

#include <atomic>
#include <memory>

#include "common/byte_range.h"
#include "common/futex.h"

namespace forerun {

/// Says in `status` that this many bytes were moved, unless the program ignores it.
void set_status(MPI_Status* status, Bytes bytes);

/// The outcome of a nonblocking call. One thread finishes it, and any may ask.
class Completion {
 public:
  void finish(Bytes bytes, int error_class) {
    bytes_ = bytes;
    error_class_ = error_class;
    finished_ = true;
    event_.notify();
  }
  [[nodiscard]] bool finished() const { return finished_; }
  void wait() {
    event_.wait_until([this] { return finished(); });
  }
  [[nodiscard]] Bytes bytes() const { return bytes_; }
  [[nodiscard]] int error_class() const { return error_class_; }

 private:
  Bytes bytes_ = 0;
  int error_class_ = MPI_SUCCESS;
  std::atomic<bool> finished_{false};
  ProcessEvent event_;
};

/// A generalized request that completes, in any Wait or Test call, once `completion` has finished. The thread that
/// finishes it makes no MPI call, so this needs no thread level. Where the MPI cannot poll for us, waits here.
MPI_Request make_request(std::shared_ptr<Completion> completion);

}  // namespace forerun
