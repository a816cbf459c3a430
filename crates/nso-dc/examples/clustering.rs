//! Minimum sum-of-squares clustering of Fisher's iris data as a DC problem, one centre at a time.
//!
//! With dᵢⱼ the squared distance from point i to centre j, the sum Σᵢ minⱼ dᵢⱼ is f₁ − f₂, where
//! f₁ = Σᵢ Σⱼ dᵢⱼ and f₂ = Σᵢ maxⱼ Σ_{l≠j} dᵢₗ are both convex in the centres.
//!
//! Run it with `cargo run -p nso-dc --example clustering`.

use nso_dc::DcAuto;
use nso_driver::{Error, Report, Task};
use nso_oracle::dc_pair;

const FEATURES: usize = 4;
type Flower = [f64; FEATURES];

/// Clustering has many minima that differ in a few points, and f is cheap: search long.
const SEARCH_EFFORT: f64 = 10.0;

fn main() -> Result<(), Error> {
    for (k, report) in (1..).zip(cluster(&iris(), 4)?) {
        println!(
            "k = {k}: sum of squares {:.3} ({})",
            report.f(),
            report.status()
        );
        for centre in report.into_x().exact_chunks(FEATURES) {
            println!("    {centre:.3}");
        }
    }
    Ok(())
}

/// The UCI copy of the data, which differs from Fisher's paper in two rows.
fn iris() -> Vec<Flower> {
    let records = linfa_datasets::iris().records;
    records
        .rows()
        .into_iter()
        .map(|row| std::array::from_fn(|i| row[i]))
        .collect()
}

/// The best clusterings with 1 to `most` centres. Each starts from the one before.
fn cluster(data: &[Flower], most: usize) -> Result<Vec<Report>, Error> {
    let mut reports = vec![optimize(data, &data[0])?];
    for _ in 1..most {
        let centres = reports[reports.len() - 1].x().to_vec();
        let trials = most_promising(data, &centres)
            .map(|new| optimize(data, &[&centres, &new[..]].concat()));
        let trials = trials.collect::<Result<Vec<_>, _>>()?;
        reports.extend(trials.into_iter().min_by(|a, b| a.f().total_cmp(&b.f())));
    }
    Ok(reports)
}

/// From each cluster, the point that would lower the sum of squares most as a new centre.
fn most_promising<'a>(data: &'a [Flower], centres: &[f64]) -> impl Iterator<Item = &'a Flower> {
    let sum_with = move |new: &Flower| -> f64 {
        data.iter()
            .map(|point| nearest(centres, point).1.min(squared_distance(new, point)))
            .sum()
    };
    (0..centres.len() / FEATURES).filter_map(move |cluster| {
        let members = data
            .iter()
            .filter(|point| nearest(centres, point).0 == cluster);
        members.min_by(|a, b| sum_with(a).total_cmp(&sum_with(b)))
    })
}

fn optimize(data: &[Flower], start: &[f64]) -> Result<Report, Error> {
    let f1 = |x: &[f64], g: &mut [f64]| sum_of_distances(data, x, g, |_| None);
    let f2 =
        |x: &[f64], g: &mut [f64]| sum_of_distances(data, x, g, |point| Some(nearest(x, point).0));
    Task::new(dc_pair(f1, f2), start).solve(&DcAuto::default().search_effort(SEARCH_EFFORT))
}

/// Σ dᵢⱼ and its gradient, without the centre that `omitted` names for each point.
fn sum_of_distances(
    data: &[Flower],
    centres: &[f64],
    gradient: &mut [f64],
    omitted: impl Fn(&Flower) -> Option<usize>,
) -> f64 {
    gradient.fill(0.0);
    let mut sum = 0.0;
    for point in data {
        let omitted = omitted(point);
        for index in (0..centres.len()).filter(|index| omitted != Some(index / FEATURES)) {
            let offset = centres[index] - point[index % FEATURES];
            sum += offset * offset;
            gradient[index] += 2.0 * offset;
        }
    }
    sum
}

/// The index of the centre nearest to `point`, and its squared distance.
fn nearest(centres: &[f64], point: &Flower) -> (usize, f64) {
    let distances = centres
        .chunks(FEATURES)
        .map(|centre| squared_distance(centre, point));
    distances
        .enumerate()
        .fold((0, f64::INFINITY), |best, next| {
            if next.1 < best.1 { next } else { best }
        })
}

fn squared_distance(centre: &[f64], point: &Flower) -> f64 {
    centre.iter().zip(point).map(|(c, a)| (c - a).powi(2)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The known global optima for k = 2, 3 and 4, to three decimals.
    fn check(data: &[Flower], optima: [f64; 3]) {
        for (report, optimum) in cluster(data, 4).unwrap()[1..].iter().zip(optima) {
            assert!((report.f() - optimum).abs() < 1e-3, "{optimum}: {report}");
            assert!(report.status().is_success(), "{report}");
        }
    }

    #[test]
    fn the_uci_copy_reaches_its_known_optima() {
        check(&iris(), [152.369, 78.941, 57.318]);
    }

    #[test]
    fn fishers_own_data_reach_their_known_optima() {
        let mut data = iris();
        data[34] = [4.9, 3.1, 1.5, 0.2];
        data[37] = [4.9, 3.6, 1.4, 0.1];
        check(&data, [152.348, 78.851, 57.228]);
    }
}
