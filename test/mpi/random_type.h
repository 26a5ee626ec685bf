#pragma once

#include <mpi.h>

#include <algorithm>
#include <random>
#include <vector>

struct Random {
  std::mt19937_64 engine;
  int below(long limit) { return static_cast<int>(engine() % static_cast<unsigned long>(limit)); }
  int between(int low, int high) { return low + below(high - low + 1); }
};

/// A datatype, and the offset of each of its bytes, worked out from the standard's definitions. Offsets increase.
struct RandomType {
  MPI_Datatype handle = MPI_BYTE;
  std::vector<long> bytes{0};
  long extent = 1;

  [[nodiscard]] long offset_of(long position) const {
    const auto size = static_cast<long>(bytes.size());
    return position / size * extent + bytes[position % size];
  }
  void place(const RandomType& element, long offset, int count) {
    for (long i = 0; i < count * static_cast<long>(element.bytes.size()); ++i)
      bytes.push_back(offset + element.offset_of(i));
  }
  void free() {
    if (handle != MPI_BYTE) MPI_Type_free(&handle);
  }
};

/// A two-dimensional subarray or darray of `old`.
inline void make_array(Random& random, const RandomType& old, RandomType& type) {
  int sizes[2], parts[2], starts[2], kinds[2], lengths[2], grid[2], at[2];
  const bool distributed = random.below(2) == 0;
  const int order = random.below(2) == 0 ? MPI_ORDER_C : MPI_ORDER_FORTRAN;
  for (int d = 0; d < 2; ++d) {
    sizes[d] = random.between(4, 7);
    parts[d] = random.between(1, sizes[d]);
    starts[d] = random.between(0, sizes[d] - parts[d]);
    grid[d] = random.between(1, 2);
    at[d] = random.below(grid[d]);
    kinds[d] = random.below(2) == 0 ? MPI_DISTRIBUTE_BLOCK : MPI_DISTRIBUTE_CYCLIC;
    lengths[d] = kinds[d] == MPI_DISTRIBUTE_BLOCK ? MPI_DISTRIBUTE_DFLT_DARG : random.between(1, 3);
  }
  const auto selected = [&](int d, int i) {
    if (!distributed) return i >= starts[d] && i < starts[d] + parts[d];
    return i / (kinds[d] == MPI_DISTRIBUTE_BLOCK ? (sizes[d] + grid[d] - 1) / grid[d] : lengths[d]) % grid[d] == at[d];
  };
  const int fast = order == MPI_ORDER_C ? 1 : 0;
  for (int i = 0; i < sizes[0] * sizes[1]; ++i) {
    if (selected(fast, i % sizes[fast]) && selected(1 - fast, i / sizes[fast])) type.place(old, i * old.extent, 1);
  }
  if (distributed) {
    MPI_Type_create_darray(grid[0] * grid[1], at[0] * grid[1] + at[1], 2, sizes, kinds, lengths, grid, order,
                           old.handle, &type.handle);
  } else {
    MPI_Type_create_subarray(2, sizes, parts, starts, order, old.handle, &type.handle);
  }
}

inline RandomType random_type(Random& random, int depth) {
  if (depth == 0) return {};
  RandomType old = random_type(random, depth - 1);
  RandomType other = random_type(random, depth - 1);
  RandomType type{MPI_DATATYPE_NULL, {}, 0};
  const int kind = random.below(10);
  const int count = random.between(1, 4);
  const int length = random.between(1, depth == 1 ? 40 : 3);
  const int stride = length + random.below(3);
  const bool in_bytes = kind == 2 || kind == 4 || kind == 6 || kind == 7;
  const int extra = in_bytes ? random.below(5) : 0;
  std::vector<int> lengths, starts;
  std::vector<MPI_Aint> offsets;
  std::vector<MPI_Datatype> types;
  long offset = 0;
  for (int i = 0; i < count && kind >= 1 && kind <= 7; ++i) {
    const RandomType& element = kind == 7 && i % 2 == 1 ? other : old;
    if (kind > 2) offset += random.below(3) * old.extent + extra;
    lengths.push_back(kind == 3 || kind == 4 || kind == 7 ? random.between(i == 0 ? 1 : 0, length) : length);
    starts.push_back(static_cast<int>(offset / old.extent));
    offsets.push_back(offset);
    types.push_back(element.handle);
    type.place(element, offset, lengths.back());
    offset += kind > 2 ? lengths.back() * element.extent : stride * old.extent + extra;
  }
  MPI_Datatype* made = &type.handle;
  if (kind == 0) MPI_Type_contiguous(length, old.handle, made);
  if (kind == 1) MPI_Type_vector(count, length, stride, old.handle, made);
  if (kind == 2) MPI_Type_create_hvector(count, length, stride * old.extent + extra, old.handle, made);
  if (kind == 3) MPI_Type_indexed(count, lengths.data(), starts.data(), old.handle, made);
  if (kind == 4) MPI_Type_create_hindexed(count, lengths.data(), offsets.data(), old.handle, made);
  if (kind == 5) MPI_Type_create_indexed_block(count, length, starts.data(), old.handle, made);
  if (kind == 6) MPI_Type_create_hindexed_block(count, length, offsets.data(), old.handle, made);
  if (kind == 7) MPI_Type_create_struct(count, lengths.data(), offsets.data(), types.data(), made);
  if (kind == 8) MPI_Type_dup(old.handle, made);
  if (kind == 9) make_array(random, old, type);
  if (kind == 0 || kind == 8) type.place(old, 0, kind == 0 ? length : 1);

  // An explicit extent keeps the model clear of alignment padding. The lower bound must move no byte.
  MPI_Datatype inner = type.handle;
  type.extent = type.bytes.back() + 1 + random.below(3);
  MPI_Type_create_resized(inner, random.below(2), type.extent, made);
  MPI_Type_commit(made);
  MPI_Type_free(&inner);
  old.free();
  other.free();
  return type;
}
