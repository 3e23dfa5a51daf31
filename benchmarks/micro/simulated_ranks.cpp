// Drives the real root with simulated ranks, and prints how much of their time they compute.
//
//   simulated_ranks JOB FOLDER RANKS SECONDS_OF_A_RUN
//
// The root hands out, unpacks, merges, writes and saves as ever, and its time counts as it passes.
// A rank takes the time of its unit's runs, give or take a tenth, and answers with the real product
// of a unit of that kind. So the scores in FOLDER mean nothing. There is no network.
#include <fmt/core.h>

#include <iostream>
#include <map>
#include <queue>

#include "src/cluster/coordinator.hpp"
#include "src/cluster/dispatcher.hpp"
#include "src/engine/clock.hpp"

namespace hindsight {
namespace {

class SimulatedRanks final : public Ranks {
 public:
  SimulatedRanks(Workload& workload, int size, double run_seconds)
      : job_(workload.jobs().front()),
        agenda_(workload),
        run_seconds_(run_seconds),
        free_since_(size) {}

  int size() const override { return static_cast<int>(free_since_.size()); }
  double now() const { return seconds_now() - clock_zero_; }

  void send(int to, Tag /*tag*/, std::string bytes) override {
    const auto unit = unpack<Unit>(bytes);
    const double seconds = unit.count * run_seconds_ * std::exp(0.1 * stream_.normal());
    computing_ += seconds;
    if (free_since_[to] > 0) waiting_ += now() - free_since_[to];
    free_since_[to] = now() + seconds;
    answers_.push({free_since_[to], to, &product_like(unit)});
  }

  std::optional<Message> poll() override {
    if (answers_.empty() || answers_.top().time > now()) return std::nullopt;
    return wait({});
  }

  Message wait(const std::function<void()>& /*meanwhile*/) override {
    const Answer next = answers_.top();
    answers_.pop();
    clock_zero_ -= std::max(next.time - now(), 0.0);
    const double noticed = seconds_now();
    return {next.rank, Tag::kResult, *next.bytes, noticed};
  }

  void print() const {
    fmt::print(R"({{"between_units": {}, "whole_study": {}, "seconds": {}}})"
               "\n",
               computing_ / (computing_ + waiting_), computing_ / (size() * now()), now());
  }

 private:
  struct Answer {
    double time = 0;
    int rank = 0;
    const std::string* bytes = nullptr;

    bool operator<(const Answer& other) const { return time > other.time; }
  };

  // Without rows, a product has the same size for any number of runs.
  const std::string& product_like(Unit unit) {
    const bool is_kept = unit.first < std::max<std::int64_t>(job_.kept_runs, 1);
    const bool is_listed = unit.first < job_.listed_runs;
    if (!is_kept && !is_listed) unit.count = 1;
    std::string& bytes = products_[{is_kept ? unit.first : -1, is_listed ? unit.count : 0}];
    if (!bytes.empty()) return bytes;
    const double began = seconds_now();
    bytes = agenda_.compute(unit, [] {})->pack();
    clock_zero_ += seconds_now() - began;
    return bytes;
  }

  const Job& job_;
  Agenda agenda_;
  double run_seconds_;
  std::vector<double> free_since_;  // By rank.
  std::priority_queue<Answer> answers_;
  std::map<std::pair<std::int64_t, std::int64_t>, std::string> products_;
  RandomStream stream_;
  double computing_ = 0;
  double waiting_ = 0;
  double clock_zero_ = seconds_now();
};

void simulate(const std::vector<std::string>& words) {
  if (words.size() != 4 || std::stoi(words[2]) <= Ranks::kMostWithComputingRoot)
    throw std::invalid_argument("give JOB FOLDER RANKS SECONDS_OF_A_RUN, with over 64 ranks");
  Workload workload(read_job_text(words[0]));
  workload.build_all();
  ResultFolder folder(words[1], IfUsed::kOverwrite, workload);
  Agenda agenda(workload);
  SimulatedRanks ranks(workload, std::stoi(words[2]), std::stod(words[3]));
  agenda.resume(folder, ranks.size());
  double saved_at = 0;
  const auto save_in_time = [&] {
    if (ranks.now() < saved_at + StudyOptions().checkpoint_seconds) return;
    agenda.save();
    folder.save();
    saved_at = ranks.now();
  };
  Dispatcher(ranks, agenda, save_in_time, folder.manifest()).run();
  ranks.print();
}

}  // namespace
}  // namespace hindsight

int main(int count, char** words) {
  try {
    hindsight::simulate({words + 1, words + count});
  } catch (const std::exception& error) {
    std::cerr << error.what() << "\n";
    return 1;
  }
}
