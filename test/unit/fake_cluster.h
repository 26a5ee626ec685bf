#pragma once

#include <gtest/gtest.h>

#include <random>
#include <thread>

#include "mpiio-cache/span/spanning_file.h"
#include "test/unit/fake_storage.h"

namespace forerun {

/// Messages between threads, which arrive in any order.
class FakeNetwork {
 public:
  explicit FakeNetwork(int hosts) : inboxes_(hosts) {}

  std::unique_ptr<Transport> port(Address self) { return std::make_unique<Port>(*this, self); }

 private:
  class Port final : public Transport {
   public:
    Port(FakeNetwork& network, Address self) : network_(network), self_(self) {}
    void send(Address to, Message message, bool /*bulky*/) override {
      const std::lock_guard lock(network_.mutex_);
      network_.inboxes_[to].push_back(std::move(message));
    }
    Message receive(bool /*bulky_too*/) override {
      const std::lock_guard lock(network_.mutex_);
      std::vector<Message>& inbox = network_.inboxes_[self_];
      if (inbox.empty()) return {};
      Message message = std::move(inbox[network_.random_() % inbox.size()]);
      std::erase_if(inbox, [](const Message& other) { return !other; });
      return message;
    }
    [[nodiscard]] bool busy() const override { return false; }

   private:
    FakeNetwork& network_;
    Address self_;
  };

  std::mutex mutex_;
  std::mt19937 random_;
  std::vector<std::vector<Message>> inboxes_;
};

/// Hosts of one rank each, in one process, which share a fake file.
class FakeCluster {
 public:
  struct Host {
    Host(FakeNetwork& network, int rank) : rank(rank), node(network.port(rank), {rank, rank}) {}

    void write(Bytes at, const std::string& data) { file->write(Mapping(), {at, at + std::ssize(data)}, data.data()); }
    std::string read(Bytes at, Bytes length) {
      std::string data(length, '?');
      data.resize(file->read(Mapping(), {at, at + length}, data.data()).bytes);
      return data;
    }

    int rank;
    Counters counters;
    Cache cache{SharedMemory(Pool::control_size(1)), SharedMemory(0), 1, 0};
    Node node;
    std::optional<CachedFile> here;
    std::optional<SpanningFile> file;
  };

  FakeCluster(int hosts, std::initializer_list<std::pair<std::string, std::string>> settings) : network_(hosts) {
    for (const auto& [key, value] : settings) {
      hints_.set("forerun_" + key, value, "", [](const std::string& message) { ADD_FAILURE() << message; });
    }
    for (int rank = 0; rank < hosts; ++rank) hosts_.emplace_back(network_, rank);
  }

  void open(Bytes stripe, bool writable = true) {
    const std::uint64_t span = ++spans_;
    for (Host& host : hosts_) {
      host.here.emplace(host.cache, std::make_unique<FakeStorage>(disk), FileId{1, 1}, "fake", writable, hints_,
                        host.counters, span);
      host.file.emplace(
          host.node, Members{span, host.rank, static_cast<int>(hosts_.size()), [](int rank) { return rank; }},
          host.cache.flusher, *host.here, writable ? SpanningFile::Use::kWrite : SpanningFile::Use::kRead, stripe);
    }
  }
  void close() {
    together([](Host& host) {
      host.file->close();
      host.here->close();
    });
    for (Host& host : hosts_) {
      host.file.reset();
      host.here.reset();
    }
  }

  Host& operator[](int rank) { return hosts_[rank]; }
  /// Runs `body` for every host at once.
  void together(const std::function<void(Host&)>& body) {
    std::vector<std::jthread> threads;
    for (Host& host : hosts_) threads.emplace_back(body, std::ref(host));
  }
  [[nodiscard]] std::int64_t total(Count which) const {
    std::int64_t sum = 0;
    for (const Host& host : hosts_) sum += host.counters[which];
    return sum;
  }

  FakeDisk disk;

 private:
  Hints hints_;
  FakeNetwork network_;
  std::deque<Host> hosts_;
  std::uint64_t spans_ = 0;
};

}  // namespace forerun
