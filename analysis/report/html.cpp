#include <fmt/core.h>

#include <algorithm>
#include <boost/archive/iterators/base64_from_binary.hpp>
#include <boost/archive/iterators/transform_width.hpp>

#include "analysis/report/document.hpp"
#include "analysis/report/files.hpp"

namespace hindsight::report {
namespace {

constexpr std::size_t kMostColumns = 7;  // Of numbers, on a printed page.

constexpr const char* kHead = R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<style>
body { font: 15px/1.5 Helvetica, Arial, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 840px; margin: 2.5em auto; padding: 0 1em; overflow-wrap: break-word; }
h1 { font-size: 1.7em; line-height: 1.2; margin-bottom: .2em; }
h2 { font-size: 1.25em; margin-top: 2em; border-bottom: 1px solid #ccc; }
h3 { font-size: 1.05em; margin-top: 1.6em; }
h2, h3 { break-after: avoid; }
.subtitle, figcaption, .caption, nav { color: #555; font-size: .88em; }
nav a { margin-right: 1em; white-space: nowrap; }
a { color: #005a8c; text-decoration: none; }
.verdict { font-size: 1.12em; }
.warning { border-left: 4px solid #d55e00; background: #fdf3ec; padding: .3em .8em; margin: .4em 0; }
.item { display: list-item; margin: .25em 0 .25em 1.4em; }
figure { margin: 1.6em 0; break-inside: avoid; }
figure img { display: block; margin: 0 auto .4em; max-width: 100%; }
.table { overflow-x: auto; margin: 1.2em 0 .4em; }
table { border-collapse: collapse; font-size: .88em; font-variant-numeric: tabular-nums;
        border-top: 1.5px solid #333; border-bottom: 1.5px solid #333; }
th, td { padding: .2em .65em; text-align: right; vertical-align: bottom; }
td { white-space: nowrap; }
th { border-bottom: 1px solid #333; }
tr { break-inside: avoid; }
tbody tr:nth-child(even) { background: #f6f6f6; }
.label { text-align: left; }
.caption { margin-top: 0; break-before: avoid; }
.swatch { display: inline-block; width: .75em; height: .75em; margin-right: .45em;
          print-color-adjust: exact; -webkit-print-color-adjust: exact; }
pre { background: #f6f6f6; padding: .8em; font-size: .82em; white-space: pre-wrap; }
@page { margin: 18mm; }
@media print { body { font-size: 10pt; margin: 0; padding: 0; } nav, .files { display: none; }
               figure img { max-height: 215mm; object-fit: contain; } }
</style>
)";

std::string escaped(const std::string& text) {
  std::string html;
  for (const char c : text) {
    if (c == '<' || c == '>' || c == '&' || c == '"') {
      html += c == '<' ? "&lt;" : c == '>' ? "&gt;" : c == '&' ? "&amp;" : "&quot;";
    } else {
      html += static_cast<unsigned char>(c) < 0x20 && c != '\n' && c != '\t' ? ' ' : c;
    }
  }
  return html;
}

// No line starts with a per cent sign.
std::string caption_text(const std::string& text) {
  std::string html = escaped(text);
  for (auto at = html.find(" %"); at != std::string::npos; at = html.find(" %", at))
    html.replace(at, 1, "&nbsp;");
  return html;
}

std::string base64(const std::string& bytes) {
  namespace iterators = boost::archive::iterators;
  using Encoder = iterators::base64_from_binary<iterators::transform_width<const char*, 6, 8>>;
  std::string text(Encoder(bytes.data()), Encoder(bytes.data() + bytes.size()));
  text.append((3 - bytes.size() % 3) % 3, '=');
  return text;
}

class Page {
 public:
  explicit Page(std::filesystem::path folder) : folder_(std::move(folder)) {}

  void operator()(const Passage& passage) {
    const std::string text = escaped(passage.text);
    switch (passage.role) {
      case Role::kHeading:
        contents += fmt::format("<a href=\"#part{}\">{}</a>\n", ++parts_, text);
        body += fmt::format("<h2 id=\"part{}\">{}</h2>\n", parts_, text);
        return;
      case Role::kSubheading:
        body += "<h3>" + text + "</h3>\n";
        return;
      case Role::kVerdict:
        body += "<p class=\"verdict\">" + text + "</p>\n";
        return;
      case Role::kParagraph:
        body += "<p>" + text + "</p>\n";
        return;
      case Role::kItem:
        body += "<p class=\"item\">" + text + "</p>\n";
        return;
      case Role::kWarning:
        body += "<p class=\"warning\">" + text + "</p>\n";
        return;
      case Role::kListing:
        body += "<pre>" + text + "</pre>\n";
        return;
    }
  }

  void operator()(const Table& table) {
    const std::size_t count = table.header.size() - table.labels;
    const std::size_t pieces = (count + kMostColumns - 1) / kMostColumns;
    for (std::size_t piece = 0; piece < pieces; ++piece) {
      const std::size_t first = table.labels + piece * count / pieces;
      const std::size_t last = table.labels + (piece + 1) * count / pieces;
      const auto add_row = [&](const Cells& cells, const char* tag, const std::string& colour) {
        body += "<tr>";
        for (std::size_t i = 0; i < last; i = i + 1 == table.labels ? first : i + 1) {
          const bool marked = i + 1 == table.labels && !colour.empty();
          body += fmt::format(
              "<{0}{1}>{2}{3}</{0}>", tag, i < table.labels ? " class=\"label\"" : "",
              marked ? "<span class=\"swatch\" style=\"background:" + colour + "\"></span>" : "",
              escaped(cells[i]));
        }
        body += "</tr>\n";
      };
      body += "<div class=\"table\"><table>\n<thead>";
      add_row(table.header, "th", "");
      body += "</thead><tbody>\n";
      for (std::size_t row = 0; row < table.rows.size(); ++row) {
        add_row(table.rows[row], "td", table.colours.empty() ? "" : table.colours[row]);
      }
      body += "</tbody></table></div>\n";
    }
    body += "<p class=\"caption\">" + caption_text(table.caption) +
            links(table.name, {"md", "tex"}) + "</p>\n";
  }

  // As an image, an SVG file can neither run a script nor disturb another's ids.
  void operator()(const Figure& figure) {
    constexpr double kEnlargement = 1.12;
    const std::string svg = read_text(folder_ / (figure.name + ".svg"));
    const std::size_t box = svg.find("viewBox=\"0 0 ");
    body += fmt::format("<figure id=\"{}\">", figure.name);
    if (box == std::string::npos) {
      body += "<p class=\"warning\">This figure has not been drawn.</p>";
    } else {
      body += fmt::format("<img alt=\"{}\" width=\"{:.0f}\" src=\"data:image/svg+xml;base64,{}\">",
                          figure.name, kEnlargement * std::strtod(&svg[box + 13], nullptr),
                          base64(svg));
    }
    body += fmt::format("\n<figcaption><b>Figure {}.</b> {}{}</figcaption></figure>\n", ++figures_,
                        caption_text(figure.caption), links(figure.name, {"svg", "pdf", "csv"}));
  }

  std::string body;
  std::string contents;

 private:
  std::string links(const std::string& name, const std::vector<std::string>& extensions) const {
    std::string html;
    for (const std::string& extension : extensions) {
      const std::string file = fmt::format("{}.{}", name, extension);
      if (name.empty() || !std::filesystem::exists(folder_ / file)) continue;
      html += fmt::format(" <a class=\"files\" href=\"figures/{}\">{}</a>", file, extension);
    }
    return html;
  }

  std::filesystem::path folder_;
  int parts_ = 0;
  int figures_ = 0;
};

}  // namespace

std::string as_html(const Document& document, const std::filesystem::path& figure_folder,
                    const std::vector<std::string>& warnings) {
  Page page(figure_folder);
  for (const std::string& warning : warnings) page(Passage{Role::kWarning, warning});
  for (const Block& block : document.blocks()) std::visit(page, block);
  return kHead + fmt::format(
                     "<title>{0}</title>\n</head>\n<body>\n<h1>{0}</h1>\n<p "
                     "class=\"subtitle\">{1}</p>\n<nav>\n{2}</nav>\n{3}</body>\n</html>\n",
                     escaped(document.title), escaped(document.subtitle), page.contents, page.body);
}

}  // namespace hindsight::report
