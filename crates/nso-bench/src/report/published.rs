//! The papers' evaluation counts, in published.csv.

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
