#include "src/tasks/run_series.hpp"

#include <algorithm>

#include "src/tasks/ledger.hpp"

namespace hindsight {

std::string RunsProduct::pack() const { return hindsight::pack(result); }

std::size_t RunsProduct::footprint() const {
  std::size_t bytes = 2048;
  for (const std::string& rows : result.rows) bytes += rows.capacity();
  for (const EstimatorTally& tally : result.tally.estimators) {
    bytes += 2 * sizeof(ChiSquare) * tally.scores.nees.size() +
             sizeof(double) * (2 * tally.scores.variances.size() + 3 * tally.worst.mean.size());
  }
  return bytes;
}

std::int64_t RunSeries::resume(const Ledger& ledger) {
  next_run_ = ledger.next_run(series_);
  return next_run_;
}

std::int64_t RunSeries::whole_size(std::int64_t first) const {
  constexpr std::int64_t kGrowth = 64;
  return fit_unit(first, std::max<std::int64_t>(first / kGrowth, 1));
}

std::optional<Unit> RunSeries::next_unit() {
  if (next_run_ == runs_) return std::nullopt;
  const Unit unit = {.first = next_run_,
                     .count = std::min(whole_size(next_run_), runs_ - next_run_)};
  next_run_ += unit.count;
  return unit;
}

void RunSeries::merge(const Unit& unit, Product& product, Ledger& ledger) {
  UnitResult& result = dynamic_cast<RunsProduct&>(product).result;
  if (unit.count == whole_size(unit.first)) return ledger.add(series_, std::move(result));
  ledger.add_cut_short(series_, std::move(result));
}

void RunSeries::save(Ledger& ledger) { ledger.save(); }

std::unique_ptr<Product> RunSeries::unpack(std::string_view bytes) const {
  return std::make_unique<RunsProduct>(hindsight::unpack<UnitResult>(bytes));
}

}  // namespace hindsight
