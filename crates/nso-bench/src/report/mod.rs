//! The report, which depends on nothing but the stored results.

mod choosing;
mod dc;
mod experiments;
mod goals;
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
use crate::peer::PEERS;
use crate::plan::{self, Part, Scope, Suite};
use crate::store::{self, Store};
use crate::write_atomically;
use markdown::Table;
pub(crate) use papers::Reproduction;
use plots::Plot;
pub(crate) use plots::has_curve;
use runs::Runs;

const PAGE: &str = "benchmarks.md";
/// Beside the page, for the plots and the raw results.
const FOLDER: &str = "benchmarks";
const CHOOSING: &str = "choosing.md";
const TABLE_BEGINS: &str = "<!-- The table is written by `cargo xtask bench --publish`. -->\n";
const TABLE_ENDS: &str = "<!-- End of the table. -->";

pub(crate) struct Report {
    /// For the terminal.
    pub summary: String,
    page: String,
    choosing: String,
    plots: Vec<Plot>,
}

impl Report {
    pub fn new(store: &Store, experiments: &Results, machine: &Machine, tuning: bool) -> Self {
        let parts = plan::parts(Scope { full: true, tuning });
        let thinned = plan::parts(Scope {
            full: false,
            tuning,
        });
        let goals = goals::table(store, &thinned, machine.speeds.as_ref());
        let goals = format!("{goals}{}", tables::false_claims(store));
        let peers: String = PEERS
            .iter()
            .map(|peer| {
                format!(
                    "| {} | {} | {} s |\n",
                    peer.name, peer.description, peer.seconds
                )
            })
            .collect();
        let page = include_str!("page.md")
            .replace("{goals}", &goals)
            .replace("{peers}", &peers)
            .replace("{hardware}", &machine.description);
        let mut report = Self {
            summary: String::new(),
            page,
            choosing: choosing::table(store, &parts).to_string(),
            plots: Vec::new(),
        };
        let mut solved = Table::new(["experiment", "solved"]);
        for suite in parts.chunk_by(|a, b| a.suite == b.suite) {
            report.page += introduction(suite[0].suite);
            for part in suite {
                let runs = Runs::new(store, [part]);
                if !runs.rows.is_empty() {
                    report.add(part, &runs);
                    let count = |method: &&str| {
                        format!(
                            "{method} {}/{}",
                            runs.solved(method),
                            runs.column(method).len()
                        )
                    };
                    solved.row(
                        &part.name,
                        [runs
                            .methods
                            .iter()
                            .map(count)
                            .collect::<Vec<_>>()
                            .join(", ")],
                    );
                }
            }
        }
        report.summary = format!("{solved}{goals}");
        for suite in crate::experiments::SUITES {
            report.page += introduction(suite);
            for (text, table) in experiments::of(suite, experiments) {
                report.page += &format!("{text}{table}");
                report.summary += &table.to_string();
            }
        }
        report.page += introduction(Suite::Kernels);
        if let Some(speeds) = &machine.speeds {
            report.page += &format!("{}{}", tables::kernels(speeds), tables::overheads(speeds));
        }
        report
    }

    fn add(&mut self, part: &Part, runs: &Runs) {
        self.page += &format!(
            "### {}\n\n{}{}",
            part.title,
            tables::conditions(part, runs),
            tables::standings(part, runs)
        );
        if part.suite == Suite::Dc {
            self.page += &dc::comparison(runs);
        }
        if part.cases.chunk_by(|a, b| a.problem == b.problem).count() <= 18 {
            self.page += &tables::problems(part, runs).to_string();
        }
        let plots = plots::of_part(part, runs);
        let links: Vec<_> = plots
            .iter()
            .map(|plot| format!("[{}]({FOLDER}/{})", plot.label, plot.file))
            .collect();
        if let [first, others @ ..] = &links[..] {
            self.page += &format!("!{first}\n\n");
            if !others.is_empty() {
                self.page += &format!("More plots: {}.\n\n", others.join(" · "));
            }
        }
        self.plots.extend(plots);
    }

    /// Writes the report beside the results in `directory`, and returns the page.
    pub fn write(&self, directory: &Path) -> Result<PathBuf> {
        write_atomically(
            &directory.join("recommendations.md"),
            self.choosing.as_bytes(),
        )?;
        self.write_page(directory, directory)
    }

    /// Replaces the generated parts of the manual in `docs`.
    pub fn publish(&self, results: &Path, docs: &Path) -> Result<()> {
        let path = docs.join(CHOOSING);
        let text = fs::read_to_string(&path)
            .with_context(|| format!("cannot read {}", path.display()))?
            .replace("\r\n", "\n");
        let (before, after) = (text
            .split_once(TABLE_BEGINS)
            .zip(text.split_once(TABLE_ENDS)))
        .with_context(|| {
            format!(
                "{} lacks the two comments that mark its table",
                path.display()
            )
        })?;
        let text = format!(
            "{}{TABLE_BEGINS}\n{}{TABLE_ENDS}{}",
            before.0, self.choosing, after.1
        );
        write_atomically(&path, text.as_bytes())?;
        self.write_page(results, docs).map(drop)
    }

    fn write_page(&self, results: &Path, directory: &Path) -> Result<PathBuf> {
        let folder = directory.join(FOLDER);
        fs::create_dir_all(&folder)
            .with_context(|| format!("cannot create {}", folder.display()))?;
        for plot in &self.plots {
            write_atomically(&folder.join(&plot.file), plot.chart.to_svg()?.as_bytes())?;
        }
        for file in [store::FILE, machine::FILE, crate::experiments::FILE]
            .into_iter()
            .filter(|file| results.join(file).exists())
        {
            write_atomically(&folder.join(file), &fs::read(results.join(file))?)?;
        }
        let page = directory.join(PAGE);
        write_atomically(&page, format!("{}\n", self.page.trim_end()).as_bytes())?;
        Ok(page)
    }
}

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
            That paper prints profiles and no counts; its recommendations stand beside ours in [Choosing a method](choosing.md).\n\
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
        Suite::Constrained => {
            "## Constraints\n\n\
            `cargo xtask bench --suite constrained` makes these runs of `auto`, and stores them in `experiments.csv`.\n\
            Counts and ratios of evaluations are geometric means.\n\n"
        }
        Suite::Raw => {
            "## Units and noise\n\n\
            `cargo xtask bench --suite raw` makes these runs of `auto`, and stores them in `experiments.csv`. The problems are linear\n\
            fits whose optimum is planted. Counts of evaluations and errors are geometric means.\n\n"
        }
        Suite::Papers => "",
        Suite::Kernels => {
            "## Kernels\n\n\
            The kernels run on operands of 128 MB, and one that is read and written counts twice; the share is of the bandwidth.\n\
            A method's own time leaves out the objective's, and is given in reads of one n-vector at the bandwidth of one thread,\n\
            over at most 150 evaluations at n = 1e6 from a start with noise ±0.3.\n\n"
        }
    }
}
