//! The report, which depends on nothing but the stored results.

mod choosing;
mod dc;
mod experiments;
mod headline;
mod manual;
mod markdown;
mod papers;
mod plots;
mod published;
mod runs;
mod tables;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::experiments::Results;
use crate::machine::{self, Machine};
use crate::plan::{self, Part, Scope, Suite};
use crate::store::{self, Store};
use crate::write_atomically;

pub(crate) use papers::Reproduction;
use plots::Plot;
pub(crate) use plots::has_curve;
use runs::Runs;

const PAGE: &str = "benchmarks.md";
/// Beside the page, for the plots and the raw results.
const FOLDER: &str = "benchmarks";
const README: &str = "../README.md";

pub(crate) struct Report {
    /// For the terminal.
    pub summary: String,
    /// The page of the manual, and the tables and plots of each experiment, which stay with the results.
    page: String,
    details: String,
    plots: Vec<Plot>,
    headline: String,
    choosing: String,
}

impl Report {
    pub fn new(store: &Store, experiments: &Results, machine: &Machine, tuning: bool) -> Self {
        let parts = plan::parts(Scope { full: true, tuning });
        let headline = headline::table(store, &parts, experiments).to_string();
        let false_claims = tables::false_claims(store);
        let mut report = Self {
            summary: format!("{}{false_claims}", tables::solved(store, &parts)),
            page: manual::opening(store, &parts, &headline, &machine.description),
            details: format!("{}{false_claims}", include_str!("details.md")),
            plots: Vec::new(),
            headline,
            choosing: choosing::table(store, &parts).to_string(),
        };
        for suite in parts.chunk_by(|a, b| a.suite == b.suite) {
            report.details += introduction(suite[0].suite);
            for part in suite {
                let runs = Runs::new(store, [part]);
                if !runs.rows.is_empty() {
                    report.add(part, &runs);
                }
            }
        }
        for suite in crate::experiments::SUITES {
            report.page += introduction(suite);
            for (text, table) in experiments::of(suite, experiments) {
                report.page += &format!("{text}{table}");
                report.summary += &table.to_string();
            }
        }
        report.page += introduction(Suite::Kernels);
        if let Some(speeds) = &machine.speeds {
            report.page += &format!("{}{}", tables::products(speeds), tables::overheads(speeds));
            report.details += &format!("{KERNELS}{}", tables::kernels(speeds));
        }
        report
    }

    fn add(&mut self, part: &Part, runs: &Runs) {
        self.details += &format!(
            "### {}\n\n{}{}",
            part.title,
            tables::conditions(part, runs),
            tables::standings(part, runs)
        );
        if part.suite == Suite::Dc {
            self.details += &dc::comparison(runs);
        }
        if part.cases.chunk_by(|a, b| a.problem == b.problem).count() <= 18 {
            self.details += &tables::problems(part, runs).to_string();
        }
        let plots = plots::of_part(part, runs);
        let links: Vec<_> = plots
            .iter()
            .map(|plot| format!("[{}]({FOLDER}/{})", plot.label, plot.file))
            .collect();
        if let [first, others @ ..] = &links[..] {
            self.details += &format!("!{first}\n\n");
            if !others.is_empty() {
                self.details += &format!("More plots: {}.\n\n", others.join(" · "));
            }
        }
        self.plots.extend(plots);
    }

    /// Writes the whole report beside the results in `directory`, and returns the page.
    pub fn write(&self, directory: &Path) -> Result<PathBuf> {
        write_atomically(
            &directory.join("recommendations.md"),
            self.choosing.as_bytes(),
        )?;
        let page = format!("{}{}", self.page, self.details);
        write_page(directory, &page, self.plots.iter(), directory)
    }

    /// Replaces the generated parts of the manual in `docs`, and the table of a README above it.
    pub fn publish(&self, results: &Path, docs: &Path) -> Result<()> {
        manual::replace_table(&docs.join(papers::PAGE), &self.choosing)?;
        let readme = docs.join(README);
        if fs::read_to_string(&readme).is_ok_and(|text| manual::has_table(&text)) {
            manual::replace_table(&readme, &self.headline)?;
        }
        let shown = (self.plots.iter()).filter(|plot| manual::PLOTS.contains(&plot.file.as_str()));
        write_page(results, &self.page, shown, docs).map(drop)
    }
}

/// Writes a page to `directory`, with its plots and a copy of the `results` in a folder beside it.
fn write_page<'a>(
    results: &Path,
    text: &str,
    plots: impl Iterator<Item = &'a Plot>,
    directory: &Path,
) -> Result<PathBuf> {
    let folder = directory.join(FOLDER);
    fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))?;
    for plot in plots {
        write_atomically(&folder.join(&plot.file), plot.chart.to_svg()?.as_bytes())?;
    }
    for file in [store::FILE, machine::FILE, crate::experiments::FILE]
        .into_iter()
        .filter(|file| results.join(file).exists())
    {
        write_atomically(&folder.join(file), &fs::read(results.join(file))?)?;
    }
    let page = directory.join(PAGE);
    write_atomically(&page, format!("{}\n", text.trim_end()).as_bytes())?;
    Ok(page)
}

const KERNELS: &str = "## Kernels\n\n\
    The kernels run on operands of 128 MB, and one that is read and written counts twice; the share is of the bandwidth.\n\n";

fn introduction(suite: Suite) -> &'static str {
    match suite {
        Suite::Auto => {
            "## The default method\n\nThe ten scalable problems from their standard starts.\n\n"
        }
        Suite::Applications => {
            "## Applications\n\n\
            Application problems and disguised test problems, on seeds from 101 on, which no default was tuned on.\n\
            A method that refuses the bounds of `set-covering` has not solved it.\n\n"
        }
        Suite::Comparison => {
            "## Size and convexity\n\n\
            The classes of Karmitsa, Bagirov and Mäkelä, *Comparing different nonsmooth minimization methods and software*.\n\
            That paper prints profiles and no counts; its recommendations stand beside ours in [The papers' experiments](papers.md#which-method-is-best-where).\n\
            XS here is all 50 small problems, where the paper takes 39 with n ≤ 20. The other classes are the ten, TEST29 and our\n\
            own maxima of quadratics, of which L is thinned by the dense ones. Convexity is as proved, not as the paper lists it.\n\
            `test29-22` starts within the accuracy from n = 200 on, and `test29-17` at n = 4000.\n\n"
        }
        Suite::Smdb => {
            "## Large scale\n\n\
            The experiment of Karmitsa, Gaudioso and Joki, *Diagonal bundle method with convex and concave updates for large-scale\n\
            nonconvex and nonsmooth optimization*: the ten from the standard start x\n\
            and from nine random starts, here about ‖x‖/n away. The tables of problems show the standard start.\n\n"
        }
        Suite::DerivativeFree => {
            "## Values only\n\n\
            The problems of Karmitsa and Bagirov, *Limited memory discrete gradient bundle method for nonsmooth derivative free\n\
            optimization*. On a chained sum a value after one coordinate's change takes constant time, and counts as one evaluation.\n\n"
        }
        Suite::Dc => {
            "## DC problems\n\n\
            The experiment of Bagirov, Taheri, Joki, Karmitsa and Mäkelä, *Aggregate subgradient method for nonsmooth DC optimization*.\n\
            The first table of each size counts the listed global optimum, which a local method need not find. The second, and the\n\
            profiles, follow the paper: a run agrees if it ends within 1e-3 of the best of `aggsub`, `dca` and `pbdc`.\n\
            Evaluations here are those of the component called more often.\n\
            Thinned sizes keep one start for each of the 34 pairs of components.\n\n"
        }
        Suite::Parts => "## Residuals and sums\n\n",
        Suite::Constrained => "## Constraints\n\n",
        Suite::Raw => {
            "## Units and noise\n\nThe problems are linear fits whose optimum is planted.\n\n"
        }
        Suite::Papers => "",
        Suite::Kernels => {
            "## Own time\n\n\
            A method's own time for one evaluation leaves out the objective's. The starts have noise of ±0.3. At n = 1000 it is that of\n\
            `auto` over a whole run, in products of an n × n matrix with a vector; only `chained-crescent-2` uses the dense metric.\n\
            At n = 1e6 it is over the first 150 evaluations, in reads of one n-vector at the memory bandwidth of one thread.\n\n"
        }
    }
}
