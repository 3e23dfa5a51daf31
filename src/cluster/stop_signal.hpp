// SIGTERM, SIGINT and SIGUSR1 ask a study to save its work and stop.
#pragma once

namespace hindsight {

// Thrown at the root, where the work can be saved. It is no error, and no std::exception.
struct Stopped {};

// Also turns a closed pipe and a limit on file size from signals into errors.
void catch_stop_signals();
bool stop_requested();

}  // namespace hindsight
