#include "analysis/report/document.hpp"

#include <utility>

namespace hindsight::report {

void Document::push(Block block) {
  if (!pending_heading_.empty()) {
    blocks_.emplace_back(Passage{Role::kHeading, std::exchange(pending_heading_, "")});
  }
  blocks_.push_back(std::move(block));
}

void Document::add(Role role, std::string text) {
  if (role == Role::kHeading) {
    pending_heading_ = std::move(text);
  } else if (!text.empty()) {
    push(Passage{role, std::move(text)});
  }
}

void Document::add(Table table) {
  table.drop_empty_columns();
  if (!table.rows.empty() && table.header.size() > table.labels) push(std::move(table));
}

void Document::add(Figure figure) {
  if (!drop_empty_layers(figure)) return;
  for (Panel& panel : figure.panels) {
    for (Layer& layer : panel.layers) thin(layer);
    settle_axes(panel);
  }
  push(std::move(figure));
}

}  // namespace hindsight::report
