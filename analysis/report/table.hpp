// A table of text, and its forms for a paper.
#pragma once

#include <string>
#include <vector>

namespace hindsight::report {

using Cells = std::vector<std::string>;

struct Table {
  std::string name{};  // Of its Markdown and LaTeX files; empty for none.
  std::string caption{};
  Cells header{};
  std::vector<Cells> rows{};
  std::size_t labels = 1;              // The columns that name a row. The others hold numbers.
  std::vector<std::string> colours{};  // Empty, or one for each row, shown in its last label.

  // Drops the columns of numbers that hold nothing but dashes.
  void drop_empty_columns();
  void transpose();
};

std::string as_markdown(const Table& table);
// A tabular that needs the booktabs package.
std::string as_latex(const Table& table);

}  // namespace hindsight::report
