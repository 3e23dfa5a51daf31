#include "analysis/report/table.hpp"

#include <algorithm>
#include <string_view>

#include "analysis/report/wording.hpp"

namespace hindsight::report {
namespace {

bool is_control(char c) { return static_cast<unsigned char>(c) < 0x20; }

std::string markdown_text(const std::string& text) {
  std::string escaped;
  for (const char c : text) {
    if (std::string_view("\\`*_[]<>|&~$").find(c) != std::string_view::npos) escaped += '\\';
    escaped += is_control(c) ? ' ' : c;
  }
  return escaped;
}

// What pdflatex does not take as it stands.
constexpr std::pair<std::string_view, std::string_view> kLatexNames[] = {
    {"±", "pm"},         {"µ", "mu"},     {"<", ""},      {">", ""},        {"|", "vert"},
    {"\\", "backslash"}, {"~", "sim"},    {"^", "wedge"}, {"≥", "geq"},     {"≤", "leq"},
    {"α", "alpha"},      {"β", "beta"},   {"γ", "gamma"}, {"δ", "delta"},   {"ε", "varepsilon"},
    {"ζ", "zeta"},       {"η", "eta"},    {"θ", "theta"}, {"ι", "iota"},    {"κ", "kappa"},
    {"λ", "lambda"},     {"μ", "mu"},     {"ν", "nu"},    {"ξ", "xi"},      {"π", "pi"},
    {"ρ", "rho"},        {"σ", "sigma"},  {"τ", "tau"},   {"υ", "upsilon"}, {"φ", "varphi"},
    {"χ", "chi"},        {"ψ", "psi"},    {"ω", "omega"}, {"Γ", "Gamma"},   {"Δ", "Delta"},
    {"Θ", "Theta"},      {"Λ", "Lambda"}, {"Ξ", "Xi"},    {"Π", "Pi"},      {"Σ", "Sigma"},
    {"Φ", "Phi"},        {"Ψ", "Psi"},    {"Ω", "Omega"}};

std::string latex_text(const std::string& text) {
  // After the \\ that ends a row, [ and * would be its options.
  std::string escaped = text.starts_with('[') || text.starts_with('*') ? "{}" : "";
  for (std::string_view rest = text; !rest.empty();) {
    const auto* named =
        std::find_if(std::begin(kLatexNames), std::end(kLatexNames),
                     [&](const auto& entry) { return rest.starts_with(entry.first); });
    if (named != std::end(kLatexNames)) {
      escaped.append(named->second.empty() ? "$" : "$\\")
          .append(named->second.empty() ? named->first : named->second) += '$';
      rest.remove_prefix(named->first.size());
      continue;
    }
    if (std::string_view("#$%&_{}").find(rest[0]) != std::string_view::npos) escaped += '\\';
    escaped += is_control(rest[0]) ? ' ' : rest[0];
    rest.remove_prefix(1);
  }
  return escaped;
}

std::string row_text(Cells cells, std::string (*escape)(const std::string&),
                     std::string_view separator) {
  for (std::string& cell : cells) cell = escape(cell);
  return joined(cells, separator);
}

}  // namespace

void Table::drop_empty_columns() {
  for (std::size_t column = header.size(); column-- > labels;) {
    if (std::any_of(rows.begin(), rows.end(),
                    [&](const Cells& row) { return row[column] != kDash; }))
      continue;
    header.erase(header.begin() + column);
    for (Cells& row : rows) row.erase(row.begin() + column);
  }
}

void Table::transpose() {
  std::vector<Cells> turned;
  for (std::size_t column = 0; column < header.size(); ++column) {
    Cells& cells = turned.emplace_back(1, header[column]);
    for (const Cells& row : rows) cells.push_back(row[column]);
  }
  header = turned[0];
  rows.assign(turned.begin() + 1, turned.end());
  colours.clear();
}

std::string as_markdown(const Table& table) {
  std::string text = "| " + row_text(table.header, markdown_text, " | ") + " |\n|";
  for (std::size_t i = 0; i < table.header.size(); ++i) text += i < table.labels ? ":--|" : "--:|";
  for (const Cells& row : table.rows) text += "\n| " + row_text(row, markdown_text, " | ") + " |";
  return text + "\n\n" + markdown_text(table.caption) + "\n";
}

std::string as_latex(const Table& table) {
  std::string text =
      "% " + latex_text(table.caption) + "\n% Needs \\usepackage{booktabs}.\n\\begin{tabular}{";
  for (std::size_t i = 0; i < table.header.size(); ++i) text += i < table.labels ? 'l' : 'r';
  text += "}\n\\toprule\n" + row_text(table.header, latex_text, " & ") + " \\\\\n\\midrule\n";
  for (const Cells& row : table.rows) text += row_text(row, latex_text, " & ") + " \\\\\n";
  return text + "\\bottomrule\n\\end{tabular}\n";
}

}  // namespace hindsight::report
