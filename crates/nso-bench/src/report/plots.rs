//! The plots of one experiment.

use nso_plot::Chart;

use super::dc;
use super::runs::Runs;
use crate::case::Case;
use crate::plan::{Part, Suite};

/// The parts and problems whose convergence is stored and drawn.
const CURVES: [(&str, &str); 7] = [
    ("ten-1000", "chained-cb3-1"),
    ("ten-1000", "chained-crescent-2"),
    ("applications", "wine-l1"),
    ("applications", "held-karp"),
    ("applications", "tv-image"),
    ("class-s", "chained-lq"),
    ("values-50", "chained-cb3-1"),
];

pub(crate) fn has_curve(part: &Part, case: &Case) -> bool {
    CURVES.contains(&(&part.name, &case.problem)) && case.variant == part.cases[0].variant
}

pub(super) struct Plot {
    pub label: String,
    pub file: String,
    pub chart: Chart,
}

pub(super) fn of_part(part: &Part, runs: &Runs) -> Vec<Plot> {
    let mut charts = Vec::new();
    if runs.methods.len() > 1 {
        charts.extend(performance_profiles(part, runs, ""));
        if matches!(part.suite, Suite::Comparison | Suite::Smdb) && !part.values_only {
            charts.extend(performance_profiles(
                part,
                &runs.filter(|row| row.is_convex()),
                ", convex",
            ));
            charts.extend(performance_profiles(
                part,
                &runs.filter(|row| !row.is_convex()),
                ", nonconvex",
            ));
        }
        charts.push(data_profile(part, runs));
    }
    for row in runs.rows.iter().filter(|row| has_curve(part, row.case)) {
        let title = format!("{}: {}", part.title, row.case.problem);
        let chart = Chart::new(&title, "evaluations", "error of the best point")
            .log_x()
            .log_y()
            .steps();
        let chart = row.records.iter().fold(chart, |chart, record| {
            chart.series(&record.method, record.curve())
        });
        charts.push((format!("convergence on {}", row.case.problem), chart));
    }
    let plot = |(label, chart): (String, Chart)| {
        let file = format!(
            "{}-{}.svg",
            part.name,
            label.replace(',', "").replace(' ', "-")
        );
        Plot { label, file, chart }
    };
    charts.into_iter().map(plot).collect()
}

fn performance_profiles(part: &Part, runs: &Runs, subset: &str) -> Vec<(String, Chart)> {
    let timed = runs.without_peers();
    let ([evaluations, seconds], goal) = if part.suite == Suite::Dc {
        (
            dc::costs_to_stop(runs),
            "ended at the best DC value".to_owned(),
        )
    } else {
        (
            [runs.evaluations_to_solve(), timed.seconds_to_solve()],
            format!("solved to {}", part.accuracy),
        )
    };
    let title = format!("{}{subset}", part.title);
    let share = format!("share of {} cases {goal}", runs.rows.len());
    let kinds = [
        ("evaluations", "fewest", evaluations, runs),
        ("time", "least", seconds, &timed),
    ];
    let drawn = kinds
        .into_iter()
        .filter(|(.., runs)| runs.methods.len() > 1 && !runs.rows.is_empty());
    drawn
        .map(|(cost, least, costs, runs)| {
            let chart = Chart::new(
                &title,
                &format!("{cost}, as a multiple of the {least} on the case"),
                &share,
            );
            (
                format!("{cost}{subset}"),
                with_profiles(chart, runs, costs.performance_profiles()),
            )
        })
        .collect()
}

/// From values only, n + 1 evaluations tell as much as one subgradient.
fn data_profile(part: &Part, runs: &Runs) -> (String, Chart) {
    let costs = runs.costs(|_, record| {
        let unit = if part.values_only { record.n + 1 } else { 1 };
        Some(record.evaluations_to(part.accuracy)? / unit as f64)
    });
    let budget = if part.values_only {
        "evaluations / (n + 1)"
    } else {
        "evaluations"
    };
    let share = format!(
        "share of {} cases solved to {}",
        runs.rows.len(),
        part.accuracy
    );
    (
        "data profile".to_owned(),
        with_profiles(
            Chart::new(&part.title, budget, &share),
            runs,
            costs.data_profiles(),
        ),
    )
}

/// Lines often coincide at their right ends, so the legend tells how many cases each reaches.
pub(super) fn with_profiles(chart: Chart, runs: &Runs, profiles: Vec<Vec<(f64, f64)>>) -> Chart {
    let series = runs.methods.iter().zip(profiles);
    series.fold(chart.log_x().steps(), |chart, (method, corners)| {
        let solved = corners
            .last()
            .map_or(0.0, |corner| corner.1 * runs.rows.len() as f64);
        chart.series(&format!("{method} ({solved:.0})"), corners)
    })
}
