#include "mpiio-cache/flusher.h"

namespace forerun {

void Flusher::watch(WriteBehind& file) {
  const std::lock_guard lock(mutex_);
  if (!thread_.joinable() && !stopping_) thread_ = start_helper("forerun-flush", setup_, [this] { run(); });
  files_.push_back(&file);
}

void Flusher::forget(WriteBehind& file) {
  {
    const std::lock_guard lock(mutex_);
    std::erase(files_, &file);
  }
  file.stop();
}

void Flusher::stop() {
  boost::thread thread;
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    thread.swap(thread_);
  }
  doorbell_.notify();
  if (thread.joinable()) thread.join();
}

void Flusher::run() {
  for (;;) {
    const std::uint32_t ticket = doorbell_.ticket();
    Nanos wake = kNever;
    {
      const std::lock_guard lock(mutex_);
      if (stopping_) return;
      for (WriteBehind* file : files_) wake = std::min(wake, file->tend());
    }
    doorbell_.wait(ticket, wake);
  }
}

}  // namespace forerun
