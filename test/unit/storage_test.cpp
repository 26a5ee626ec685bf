#include <gtest/gtest.h>

#include "test/unit/fake_storage.h"

namespace forerun {
namespace {

class StorageLoops : public testing::Test {
 protected:
  static std::vector<iovec> pieces(std::string& data, Bytes length) {
    std::vector<iovec> memory;
    for (Bytes at = 0; at < std::ssize(data); at += length) memory.push_back(piece_of_memory(&data[at], length));
    return memory;
  }

  FakeDisk disk;
  FakeStorage storage{disk};
  Counters counters;
};

TEST_F(StorageLoops, ShortAndInterruptedTransfersAreCompleted) {
  int calls = 0;
  disk.before_write = disk.after_read = [&] {
    if (++calls % 2 == 0) throw StorageError(EINTR);
  };
  for (disk.largest_transfer = 1; disk.largest_transfer <= 13; ++disk.largest_transfer) {
    disk.bytes = "..";
    std::string data = "abcdefghijkl", back(12, '?');
    auto from = pieces(data, 4), to = pieces(back, 3);
    write_fully(storage, counters, 2, from);
    EXPECT_EQ(disk.bytes, ".." + data);
    EXPECT_EQ(read_fully(storage, counters, 2, to), 12);
    EXPECT_EQ(back, data);
  }
  EXPECT_EQ(counters[Count::fs_write_bytes], 13 * 12);
  EXPECT_EQ(counters[Count::fs_read_bytes], 13 * 12);
}

TEST_F(StorageLoops, AReadLeavesWhatItDidNotFill) {
  disk.bytes = "abcde";
  std::string back(9, '?');
  auto to = pieces(back, 3);
  EXPECT_EQ(read_fully(storage, counters, 0, to), 5);
  for (const iovec& rest : to) std::memset(rest.iov_base, '-', rest.iov_len);
  EXPECT_EQ(back, "abcde----");
}

TEST_F(StorageLoops, NoCallHasMorePiecesThanTheKernelTakes) {
  std::string data(kMaxPieces + 1, 'x');
  auto from = pieces(data, 1);
  write_fully(storage, counters, 0, from);
  EXPECT_EQ(disk.writes, (std::vector<ByteRange>{{0, kMaxPieces}, {kMaxPieces, kMaxPieces + 1}}));
}

TEST_F(StorageLoops, AWriteThatMovesNothingFails) {
  disk.largest_transfer = 0;
  std::string data = "x";
  auto from = pieces(data, 1);
  EXPECT_THROW(write_fully(storage, counters, 0, from), StorageError);
}

}  // namespace
}  // namespace forerun
