#include "src/cluster/stop_signal.hpp"

#include <atomic>
#include <csignal>
#include <initializer_list>

namespace hindsight {
namespace {

std::atomic<bool> requested = false;

void request_stop(int /*signal*/) { requested = true; }

}  // namespace

void catch_stop_signals() {
  for (const int signal : {SIGTERM, SIGINT, SIGUSR1}) {
    struct sigaction action = {};
    action.sa_handler = request_stop;
    // A second Ctrl-C does not wait for a long step to end.
    action.sa_flags = SA_RESTART | (signal == SIGINT ? SA_RESETHAND : 0);
    sigaction(signal, &action, nullptr);
  }
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
}

bool stop_requested() { return requested; }

}  // namespace hindsight
