// Batches in structure-of-arrays form: one row per variable, one lane per particle, ensemble
// member, cubature node or stage of a window. A plain vector is a batch with one lane.
#pragma once

#include <cstddef>
#include <new>
#include <vector>

namespace hindsight {

// A view: row r of lane l is data[r * stride + l].
struct Rows {
  double* data = nullptr;
  std::ptrdiff_t stride = 1;

  double* operator[](std::ptrdiff_t row) const { return data + row * stride; }
  Rows from(std::ptrdiff_t row, std::ptrdiff_t lane) const { return {(*this)[row] + lane, stride}; }
};

struct ConstRows {
  const double* data = nullptr;
  std::ptrdiff_t stride = 1;

  ConstRows() = default;
  explicit ConstRows(const double* first, std::ptrdiff_t step = 1) : data(first), stride(step) {}
  ConstRows(Rows rows) : data(rows.data), stride(rows.stride) {}

  const double* operator[](std::ptrdiff_t row) const { return data + row * stride; }
  ConstRows from(std::ptrdiff_t row, std::ptrdiff_t lane) const {
    return ConstRows((*this)[row] + lane, stride);
  }
};

// A vector that straddles two lines of the cache takes twice as long to load.
template <class Value>
struct LineAllocator {
  using value_type = Value;
  static constexpr std::align_val_t kLine{64};

  Value* allocate(std::size_t count) {
    return static_cast<Value*>(::operator new(count * sizeof(Value), kLine));
  }
  void deallocate(Value* values, std::size_t /*count*/) { ::operator delete(values, kLine); }
  bool operator==(const LineAllocator&) const = default;
};
using AlignedValues = std::vector<double, LineAllocator<double>>;

// Owns the storage of a batch, zero at first.
class Batch {
 public:
  Batch() = default;
  Batch(std::ptrdiff_t rows, std::ptrdiff_t lanes)
      : values_(static_cast<std::size_t>(rows * lanes)), rows_(rows), lanes_(lanes) {}

  std::ptrdiff_t rows() const { return rows_; }
  std::ptrdiff_t lanes() const { return lanes_; }
  double* operator[](std::ptrdiff_t row) { return values_.data() + row * lanes_; }
  const double* operator[](std::ptrdiff_t row) const { return values_.data() + row * lanes_; }
  Rows from(std::ptrdiff_t row, std::ptrdiff_t lane) { return {(*this)[row] + lane, lanes_}; }
  ConstRows from(std::ptrdiff_t row, std::ptrdiff_t lane) const {
    return ConstRows((*this)[row] + lane, lanes_);
  }
  operator Rows() { return from(0, 0); }
  operator ConstRows() const { return from(0, 0); }

 private:
  AlignedValues values_;
  std::ptrdiff_t rows_ = 0;
  std::ptrdiff_t lanes_ = 0;
};

// Copies the first `count` lanes of `rows` rows.
inline void copy_rows(int rows, int count, ConstRows from, Rows to) {
  for (int row = 0; row < rows; ++row) {
    for (int lane = 0; lane < count; ++lane) to[row][lane] = from[row][lane];
  }
}

// These copy a row's lanes to places that lie `step` apart, and back.
inline void scatter(std::ptrdiff_t count, const double* lanes, std::ptrdiff_t step, double* to) {
#pragma GCC unroll 4
  for (std::ptrdiff_t lane = 0; lane < count; ++lane) to[lane * step] = lanes[lane];
}

inline void gather(std::ptrdiff_t count, const double* from, std::ptrdiff_t step, double* lanes) {
#pragma GCC unroll 4
  for (std::ptrdiff_t lane = 0; lane < count; ++lane) lanes[lane] = from[lane * step];
}

}  // namespace hindsight
