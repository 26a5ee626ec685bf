#include <filesystem>
#include <fstream>
#include <iostream>

#include "common/log.h"
#include "common/rows.h"
#include "common/text.h"
#include "tools/commands.h"
#include "tools/report/figures.h"

namespace forerun {
namespace {

void print_summary(std::span<const JobReport> jobs) {
  std::vector<Row> columns(jobs.size() == 1 ? 1 : 3);
  for (std::size_t i = 0; i < columns.size() && jobs.size() > 1; ++i)
    columns[i].push_back({"", i < jobs.size() ? jobs[i].name : "change"});
  for (const FigureRow& row : figure_rows(jobs)) {
    for (std::size_t i = 0; i < columns.size(); ++i) columns[i].push_back({row.label, row.cells[i]});
  }
  std::cout << as_table(columns, false);
  for (const JobReport& job : jobs) {
    const std::string of = jobs.size() == 1 ? "" : " of " + printable(job.name);
    if (!job.files.empty()) std::cout << "\nBusiest files" << of << ":\n";
    for (const JobReport::File* file : busiest_files(job, 5)) {
      const Counts& counts = file->counts;
      std::cout << "  " << printable(file->path) << ": "
                << (counts.reads() + counts.writes() == 0 && !file->passed_to_mpi.empty()
                        ? "not cached"
                        : as_bytes(counts[Count::read_bytes]) + " read, " + as_bytes(counts[Count::write_bytes]) +
                              " written, " + as_time(counts.waited()) + " waited")
                << "\n";
    }
    std::cout << "\nAdvice" << (jobs.size() == 1 ? "" : " for " + printable(job.name)) << ":\n";
    for (const std::string& advice : advice_for(job)) std::cout << "  " << advice << "\n";
  }
}

struct ReportCommand : Command {
  ReportCommand() : Command{"report", "Sum up a job's report, or compare two", {}, "file,[other]"} {
    details = "A job writes a report with forerun run --report FILE, or with the hint forerun_report.";
    options.text("file", file, "A report");
    options.text("other", other, "A later one, to compare with it");
    options.text("html", html, "Also write a page with charts to this file; with -, print only that");
    run = [this](const Options::Given& given) {
      options.set(given);
      std::vector<JobReport> jobs{JobReport::read(file)};
      if (!other.empty()) jobs.push_back(JobReport::read(other));
      if (html == "-") return std::cout << page_of(jobs), 0;
      if (!html.empty()) save(page_of(jobs));
      print_summary(jobs);
      return 0;
    };
  }

  void save(const std::string& page) const {
    std::error_code ignored;
    // It is easy to take --html for a flag, and so to name a report after it.
    if (lower_case(html).ends_with(".json") || std::filesystem::equivalent(html, file, ignored) ||
        std::filesystem::equivalent(html, other, ignored)) {
      throw std::invalid_argument("--html: " + in_quotes(html) + " is a report's name (try --html report.html)");
    }
    std::ofstream out(html);
    out << page;
    out.close();
    if (!out) throw std::runtime_error("cannot write " + in_quotes(html) + ": " + error_text(errno));
  }

  std::string file;
  std::string other;
  std::string html;
};

}  // namespace

std::shared_ptr<Command> report_command() { return std::make_shared<ReportCommand>(); }

}  // namespace forerun
