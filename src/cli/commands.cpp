#include "src/cli/command.hpp"

namespace hindsight {

// Each is defined in the file of its name.
Command run_command();
Command check_command();
Command new_command();
Command report_command();
Command diagnose_command();
Command stream_command();
Command submit_command();
Command status_command();
Command manual_command();
Command completion_command();

const std::vector<Command>& commands() {
  static const std::vector<Command> table = {
      run_command(),    check_command(),  new_command(),    report_command(), diagnose_command(),
      stream_command(), submit_command(), status_command(), manual_command(), completion_command(),
  };
  return table;
}

}  // namespace hindsight
