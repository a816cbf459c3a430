//! Evaluation counts from outside the harness, in published.csv. The report names their sources.

/// Each row's part, problem, method and count; `None` where the solver failed or was inaccurate.
fn rows() -> impl Iterator<Item = (&'static str, &'static str, &'static str, Option<f64>)> {
    include_str!("published.csv")
        .lines()
        .skip(1)
        .filter_map(|line| {
            let mut fields = line.split(',');
            Some((
                fields.next()?,
                fields.next()?,
                fields.next()?,
                fields.next()?.parse().ok(),
            ))
        })
}

/// The outer `None` means that there is no such figure, the inner one that the solver failed.
pub(super) fn evaluations(part: &str, problem: &str, method: &str) -> Option<Option<f64>> {
    rows()
        .find(|row| (row.0, row.1, row.2) == (part, problem, method))
        .map(|row| row.3)
}

/// The solvers with figures for this part that are not methods of ours.
pub(super) fn recorded_peers(part: &str) -> Vec<&'static str> {
    let has_figures = |peer: &&str| rows().any(|row| (row.0, row.2) == (part, peer));
    ["Fortran LMBM", "NonOpt", "L-BFGS-B", "CMA-ES"]
        .into_iter()
        .filter(has_figures)
        .collect()
}
