// A task of independent runs, whose tallies merge into one series of the ledger.
//
// The unit that starts at run r has r / 64 runs, or as many as fit_unit() makes of that. So a
// small study is shared out finely however wrong its cost was guessed, and a large one sends few
// messages. No size depends on the ranks or on the number of runs: an extended study merges exactly
// as one that had all its runs from the start.
#pragma once

#include "src/tasks/task.hpp"

namespace hindsight {

struct RunsProduct final : Product {
  explicit RunsProduct(UnitResult of_runs) : result(std::move(of_runs)) {}
  std::string pack() const override;
  std::size_t footprint() const override;

  UnitResult result;
};

class RunSeries : public Task {
 public:
  RunSeries(int series, std::int64_t runs) : series_(series), runs_(runs) {}

  std::int64_t size() const override { return runs_; }
  std::int64_t resume(const Ledger& ledger) override;
  std::optional<Unit> next_unit() override;
  void merge(const Unit& unit, Product& product, Ledger& ledger) override;
  void save(Ledger& ledger) override;
  std::unique_ptr<Product> unpack(std::string_view bytes) const override;

 protected:
  virtual std::int64_t fit_unit(std::int64_t /*first*/, std::int64_t /*runs*/) const { return 1; }
  std::int64_t next_run() const { return next_run_; }

 private:
  std::int64_t whole_size(std::int64_t first) const;

  int series_;
  std::int64_t runs_;
  std::int64_t next_run_ = 0;
};

}  // namespace hindsight
