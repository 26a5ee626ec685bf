#include "adio/type_layout.h"

#include <span>
#include <unordered_map>

#include "adio/datatype.h"
#include "adio/errors.h"

namespace forerun {
namespace {

struct Envelope {
  explicit Envelope(MPI_Datatype type) {
#if MPI_VERSION >= 4
    PMPI_Type_get_envelope_c(type, &integers, &addresses, &large_counts, &types, &combiner);
#else
    PMPI_Type_get_envelope(type, &integers, &addresses, &types, &combiner);
#endif
  }

  std::conditional_t<MPI_VERSION >= 4, MPI_Count, int> integers = 0, addresses = 0, large_counts = 0, types = 0;
  int combiner = MPI_UNDEFINED;
};

/// The arguments of the constructor that made a derived type.
struct Contents {
  explicit Contents(MPI_Datatype type) {
    const Envelope envelope(type);
    combiner = envelope.combiner;
    std::vector<int> integers(envelope.integers);
    std::vector<MPI_Aint> addresses(envelope.addresses);
    std::vector<MPI_Count> large(envelope.large_counts);
    types.resize(envelope.types);
#if MPI_VERSION >= 4
    PMPI_Type_get_contents_c(type, envelope.integers, envelope.addresses, envelope.large_counts, envelope.types,
                             integers.data(), addresses.data(), large.data(), types.data());
#else
    PMPI_Type_get_contents(type, envelope.integers, envelope.addresses, envelope.types, integers.data(),
                           addresses.data(), types.data());
#endif
    numbers.assign(integers.begin(), integers.end());
    numbers.insert(numbers.end(), addresses.begin(), addresses.end());
    // In the large-count forms of the array constructors, some integers come before the counts and the rest after.
    const int before = large.empty()                       ? 0
                       : combiner == MPI_COMBINER_SUBARRAY ? 1
                       : combiner == MPI_COMBINER_DARRAY   ? 3
                                                           : 0;
    numbers.insert(numbers.begin() + before, large.begin(), large.end());
  }
  Contents(const Contents&) = delete;
  Contents& operator=(const Contents&) = delete;
  ~Contents() {
    for (MPI_Datatype& type : types) {
      if (!is_predefined(type)) PMPI_Type_free(&type);
    }
  }

  int combiner;
  std::vector<std::int64_t> numbers;  ///< in the order of the constructor's parameters
  std::vector<MPI_Datatype> types;
};

struct Element {
  explicit Element(MPI_Datatype type) : layout(layout_of(type)), extent(extent_of(type)) {}
  Element(LayoutPtr layout, Bytes extent) : layout(std::move(layout)), extent(extent) {}

  /// `count` in a row.
  [[nodiscard]] LayoutPtr times(std::int64_t count) const {
    auto row = std::make_shared<Layout>();
    row->append(layout, 0, count, extent);
    return row;
  }

  LayoutPtr layout;
  Bytes extent;
};

/// The indices of one dimension of an array that a type selects: blocks of `length` every `period`, from `first` on.
struct Selection {
  std::int64_t size;
  std::int64_t first;
  std::int64_t length;
  std::int64_t period;
};

LayoutPtr array_layout(Element element, std::vector<Selection> dimensions, std::int64_t order) {
  if (order == MPI_ORDER_C) std::reverse(dimensions.begin(), dimensions.end());
  for (const auto& [size, first, length, period] : dimensions) {
    auto layout = std::make_shared<Layout>();
    const std::int64_t whole = length == 0 || first + length > size ? 0 : (size - first - length) / period + 1;
    const std::int64_t rest_at = first + whole * period;
    layout->append(element.times(length), first * element.extent, whole, period * element.extent);
    layout->append(element.layout, rest_at * element.extent, std::min(length, size - rest_at), element.extent);
    element = {layout, size * element.extent};
  }
  return element.layout;
}

LayoutPtr subarray_layout(const Element& element, std::span<const std::int64_t> n) {
  const std::int64_t rank = n[0];
  std::vector<Selection> dimensions;
  for (std::int64_t d = 0; d < rank; ++d)
    dimensions.push_back({n[1 + d], n[1 + 2 * rank + d], n[1 + rank + d], n[1 + d]});
  return array_layout(element, dimensions, n[1 + 3 * rank]);
}

LayoutPtr darray_layout(const Element& element, std::span<const std::int64_t> n) {
  const std::int64_t rank = n[2];
  std::vector<Selection> dimensions;
  // The grid of processes is in row-major order, whatever the order of the array.
  std::int64_t processes_below = n[0];
  for (std::int64_t d = 0; d < rank; ++d) {
    const std::int64_t size = n[3 + d];
    const std::int64_t distribution = n[3 + rank + d];
    const std::int64_t processes = n[3 + 3 * rank + d];
    std::int64_t length = n[3 + 2 * rank + d];
    if (length == MPI_DISTRIBUTE_DFLT_DARG)
      length = distribution == MPI_DISTRIBUTE_CYCLIC ? 1 : (size + processes - 1) / processes;
    if (distribution == MPI_DISTRIBUTE_NONE) length = size;
    processes_below = std::max<std::int64_t>(1, processes_below / processes);
    dimensions.push_back({size, n[1] / processes_below % processes * length, length, processes * length});
  }
  return array_layout(element, dimensions, n[3 + 4 * rank]);
}

LayoutPtr struct_layout(const Contents& contents) {
  auto layout = std::make_shared<Layout>();
  std::unordered_map<MPI_Datatype, Element> elements;
  const std::vector<std::int64_t>& n = contents.numbers;
  for (std::size_t i = 0; i < contents.types.size(); ++i) {
    const Element& element = elements.try_emplace(contents.types[i], contents.types[i]).first->second;
    layout->append(element.layout, n[1 + n[0] + i], n[1 + i], element.extent);
  }
  return layout;
}

LayoutPtr predefined_layout(MPI_Datatype type) {
  MPI_Count size = 0;
  PMPI_Type_size_x(type, &size);
  if (type != MPI_SHORT_INT) return Layout::block(size);
  // The only one with a gap inside. Other pairs have theirs at the end.
  auto layout = std::make_shared<Layout>();
  layout->append(Layout::block(sizeof(short)), 0);
  layout->append(Layout::block(sizeof(int)), alignof(int));
  return layout;
}

}  // namespace

int combiner_of(MPI_Datatype type) { return Envelope(type).combiner; }

Bytes extent_of(MPI_Datatype type) {
  MPI_Count lower_bound = 0;
  MPI_Count extent = 0;
  PMPI_Type_get_extent_x(type, &lower_bound, &extent);
  return extent;
}

LayoutPtr layout_of(MPI_Datatype type) {
  if (is_predefined(type)) return predefined_layout(type);
  const Contents contents(type);
  if (contents.combiner == MPI_COMBINER_STRUCT) return struct_layout(contents);
  auto layout = std::make_shared<Layout>();
  if (contents.types.empty()) return layout;  // Open MPI keeps no arguments for some empty types
  const Element element(contents.types[0]);
  const std::vector<std::int64_t>& n = contents.numbers;
  const auto unit_for = [&](int combiner_in_elements) {
    return contents.combiner == combiner_in_elements ? element.extent : 1;
  };
  switch (contents.combiner) {
    case MPI_COMBINER_DUP:
    case MPI_COMBINER_RESIZED:
      return element.layout;
    case MPI_COMBINER_CONTIGUOUS:
      return element.times(n[0]);
    case MPI_COMBINER_VECTOR:
    case MPI_COMBINER_HVECTOR:
      layout->append(element.times(n[1]), 0, n[0], n[2] * unit_for(MPI_COMBINER_VECTOR));
      return layout;
    case MPI_COMBINER_INDEXED:
    case MPI_COMBINER_HINDEXED:
      for (std::int64_t i = 0; i < n[0]; ++i) {
        layout->append(element.layout, n[1 + n[0] + i] * unit_for(MPI_COMBINER_INDEXED), n[1 + i], element.extent);
      }
      return layout;
    case MPI_COMBINER_INDEXED_BLOCK:
    case MPI_COMBINER_HINDEXED_BLOCK: {
      const LayoutPtr block = n[0] > 0 ? element.times(n[1]) : nullptr;
      for (std::int64_t i = 0; i < n[0]; ++i) layout->append(block, n[2 + i] * unit_for(MPI_COMBINER_INDEXED_BLOCK));
      return layout;
    }
    case MPI_COMBINER_SUBARRAY:
      return subarray_layout(element, n);
    case MPI_COMBINER_DARRAY:
      return darray_layout(element, n);
    default:
      throw MpiError{MPI_ERR_TYPE};
  }
}

}  // namespace forerun
