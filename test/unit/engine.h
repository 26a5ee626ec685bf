#pragma once

#include <gtest/gtest.h>

#include "mpiio-cache/cached_file.h"
#include "test/unit/fake_storage.h"

namespace forerun {

/// A cache over one fake file, with every hint in the test's hands.
struct Engine {
  Engine(std::initializer_list<std::pair<std::string, std::string>> settings) {
    for (const auto& [key, value] : settings)
      hints.set("forerun_" + key, value, "", [](const std::string& message) { ADD_FAILURE() << message; });
  }
  std::unique_ptr<CachedFile> open(bool writable = true) {
    return std::make_unique<CachedFile>(cache, std::make_unique<FakeStorage>(disk), FileId{1, 1}, "fake", writable,
                                        hints, counters);
  }

  FakeDisk disk;
  Hints hints;
  Counters counters;
  Cache cache{SharedMemory(Pool::control_size(1)), SharedMemory(0), 1, 0};
};

}  // namespace forerun
