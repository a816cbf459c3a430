//! The 50 problems of Lukšan and Vlček, "Test problems for nonsmooth unconstrained and linearly
//! constrained optimization" (2000), in the order of that report.
//!
//! An optimum is exact where it has a closed form. The others are the published values with the
//! further digits found by minimizing, and count as best known.

mod data;
mod general;
mod minimax;

use std::array::from_fn;
use std::f64::consts::SQRT_2;

use crate::catalog::Entry;
use crate::chained::{self, Sum};
use crate::formula::{self, Dual, Point, differentiated};
use crate::starts::split_ramp;
use crate::{Problem, hilbert, norms};

type Pieces<const N: usize, const M: usize> = fn(Point<N>) -> [Dual; M];

fn formula<const N: usize>(f: fn(Point<N>) -> Dual, start: [f64; N]) -> Problem {
    Problem::new(start.to_vec(), move || differentiated(f))
}

/// f = maxᵢ rᵢ.
fn max<const N: usize, const M: usize>(pieces: Pieces<N, M>, start: [f64; N]) -> Problem {
    Problem::new(start.to_vec(), move || {
        differentiated(move |x| formula::max(pieces(x)))
    })
}

/// f = maxᵢ |rᵢ|.
fn abs<const N: usize, const M: usize>(pieces: Pieces<N, M>, start: [f64; N]) -> Problem {
    let norm = move |x| formula::max(pieces(x).into_iter().map(Dual::abs));
    Problem::new(start.to_vec(), move || differentiated(norm))
}

pub(crate) fn entries() -> Vec<Entry> {
    let problems = minimax_problems().into_iter().chain(general_problems());
    problems
        .map(|(id, problem)| Entry::fixed(id, problem))
        .collect()
}

const EVD61_START: [f64; 6] = [2.0, 2.0, 7.0, 0.0, -2.0, 1.0];

#[rustfmt::skip]
fn minimax_problems() -> [(&'static str, Problem); 25] {
    use minimax::*;
    let wong_start = [
        2.0, 3.0, 5.0, 5.0, 1.0, 2.0, 7.0, 3.0, 6.0, 10.0,
        2.0, 2.0, 6.0, 15.0, 1.0, 2.0, 1.0, 2.0, 1.0, 3.0,
    ];
    let filter_start = [0.0, 1.0, 0.0, -0.15, 0.0, -0.68, 0.0, -0.72, 0.37];
    let polak_start = from_fn(|i| if i == 0 { 100.0 } else { 0.1 });
    let osborne_start = [1.3, 0.65, 0.65, 0.7, 0.6, 3.0, 5.0, 7.0, 2.0, 4.5, 5.5];
    [
        ("cb2-minimax", max(cb2, [2.0, 2.0]).convex().best_known(1.952224494)),
        ("wf", max(wf, [3.0, 1.0]).exact(0.0)),
        ("spiral", max(spiral, [1.41831, -4.79462]).exact(0.0)),
        ("evd52", max(evd52, [1.0; 3]).best_known(3.5997193)),
        ("rosen-suzuki-minimax", max(rosen_suzuki, [0.0; 4]).convex().exact(-44.0)),
        ("polak-6", max(polak_6, [0.0; 4]).exact(-44.0)),
        ("pbc3", abs(pbc3, [1.0; 3]).best_known(0.004202142672)),
        ("bard", abs(bard, [1.0; 3]).best_known(0.05081632653)),
        ("kowalik-osborne", abs(kowalik_osborne, [0.25, 0.39, 0.415, 0.39]).best_known(0.008084368386)),
        ("davidon-2", abs(davidon_2, [25.0, 5.0, -5.0, -1.0]).convex().best_known(115.7064395)),
        ("oet5", abs(oet5, [1.0; 4]).best_known(0.002635973497)),
        ("oet6", abs(oet6, [1.0, 1.0, -3.0, -1.0]).best_known(0.002016075379)),
        ("gamma", abs(gamma, [1.0, 1.0, 10.0, 1.0]).best_known(1.1987e-7)),
        ("exp", abs(exp, [0.5, 0.0, 0.0, 0.0, 0.0]).best_known(0.0001223712511)),
        ("pbc1", abs(pbc1, [0.0, -1.0, 10.0, 1.0, 10.0]).best_known(0.02234049605)),
        ("evd61", abs(evd61, EVD61_START).best_known(0.03490492654)),
        ("transformer", max(transformer, [0.8, 1.5, 1.2, 3.0, 0.8, 6.0]).best_known(0.1972906269)),
        ("filter", abs(filter, filter_start).best_known(0.006185284778)),
        ("wong-1", max(wong_1, [1.0, 2.0, 0.0, 4.0, 0.0, 1.0, 1.0]).best_known(680.6300574)),
        ("wong-2", max(wong_2, from_fn(|i| wong_start[i])).convex().best_known(24.30620907)),
        ("wong-3", max(wong_3, wong_start).convex().best_known(133.7282762)),
        ("polak-2", max(polak_2, polak_start).convex().exact(4f64.exp())),
        ("polak-3", max(polak_3, [1.0; 11]).convex().best_known(261.0825806)),
        // The published 1.47e-8 is not the minimum: 4e-11 has been reached.
        ("watson", abs(watson, [0.0; 20]).best_known(0.0)),
        ("osborne-2", abs(osborne_2, osborne_start).best_known(0.04802740071)),
    ]
}

#[rustfmt::skip]
fn general_problems() -> [(&'static str, Problem); 25] {
    use general::*;
    let last_unit = [0.0, 0.0, 0.0, 0.0, 1.0];
    let goffin_start = (1..=50).map(|i| f64::from(i) - 25.5).collect();
    let shell_start = from_fn(|i| if i == 11 { 60.0 } else { 1e-4 });
    [
        ("rosenbrock", formula(rosenbrock, [-1.2, 1.0]).exact(0.0)),
        ("crescent", Problem::new(vec![-1.5, 2.0], || Sum(chained::crescent)).exact(0.0)),
        ("cb2", max(minimax::cb2, [1.0, -0.1]).convex().best_known(1.952224494)),
        ("cb3", Problem::new(vec![2.0; 2], || Sum(chained::cb3)).convex().exact(2.0)),
        ("dem", formula(dem, [1.0, 1.0]).convex().exact(-3.0)),
        ("ql", formula(ql, [-1.0, 5.0]).convex().exact(7.2)),
        ("lq", Problem::new(vec![-0.5; 2], || Sum(chained::lq)).convex().exact(-SQRT_2)),
        ("mifflin-1", formula(mifflin_1, [0.8, 0.6]).convex().exact(-1.0)),
        ("mifflin-2", Problem::new(vec![-1.0; 2], || Sum(chained::mifflin)).convex().exact(-1.0)),
        ("wolfe", formula(wolfe, [3.0, 2.0]).convex().exact(-8.0)),
        ("rosen-suzuki", max(minimax::rosen_suzuki, [0.0; 4]).convex().exact(-44.0)),
        ("shor", formula(shor, last_unit).convex().best_known(22.6001621)),
        // The next two are unbounded below; the value is that of the local minimum near the start.
        ("colville-1", formula(colville_1, last_unit).best_known(-32.34867897)),
        ("hs78", formula(hs78, [-2.0, 1.5, 2.0, -1.0, -1.0]).best_known(-2.919700409)),
        ("el-attar", formula(el_attar, EVD61_START).best_known(0.5598130654)),
        ("maxquad", formula(maxquad, [1.0; 10]).convex().best_known(-0.8414083346)),
        ("gill", formula(gill, [-0.1; 10]).best_known(9.785772081)),
        ("steiner-2", formula(steiner_2, steiner_2_start()).convex().best_known(16.70383755)),
        ("maxq-20", Problem::new(split_ramp(20), || norms::max_square).convex().exact(0.0)),
        ("maxl", Problem::new(split_ramp(20), || norms::max_norm).convex().exact(0.0)),
        ("tr48", Problem::new(vec![0.0; 48], || tr48).convex().exact(-638565.0)),
        ("goffin", Problem::new(goffin_start, || goffin).convex().exact(0.0)),
        ("mxhilb-50", Problem::new(vec![1.0; 50], || hilbert::MaxNorm::new(50)).convex().exact(0.0)),
        ("l1hilb", Problem::new(vec![1.0; 50], || hilbert::OneNorm::new(50)).convex().exact(0.0)),
        ("shell-dual", formula(shell_dual, shell_start).best_known(32.348679)),
    ]
}

#[cfg(test)]
mod tests {
    use super::minimax::*;
    use super::*;

    /// Values and subgradients see only the active piece; the reference lists them all.
    fn check<const N: usize, const M: usize>(
        reference: &serde_json::Value,
        id: &str,
        pieces: Pieces<N, M>,
    ) {
        let problems = reference["problems"].as_array().unwrap();
        let point = &problems.iter().find(|problem| problem["id"] == id).unwrap()["points"][1];
        let numbers = |key| serde_json::from_value::<Vec<f64>>(point[key].clone()).unwrap();
        let x = numbers("x");
        let (found, expected) = (pieces(from_fn(|i| x[i].into())), numbers("r"));
        assert_eq!(expected.len(), M, "{id}");
        // The exponent 100000.5 of gamma amplifies rounding.
        let tolerance = if id == "gamma" { 1e-9 } else { 1e-12 };
        for (i, (piece, r)) in found.iter().zip(expected).enumerate() {
            assert!(
                (piece.value() - r).abs() <= tolerance * r.abs().max(1.0),
                "{id}, piece {i}: {} for {r}",
                piece.value()
            );
        }
    }

    #[test]
    fn inactive_pieces_match_the_original_code() {
        let reference =
            serde_json::from_str(include_str!("../../tests/problems/reference.json")).unwrap();
        check(&reference, "cb2-minimax", cb2);
        check(&reference, "rosen-suzuki-minimax", rosen_suzuki);
        check(&reference, "watson", watson::<20>);
        macro_rules! check_by_name {
            ($($name:ident)*) => { $(check(&reference, &stringify!($name).replace('_', "-"), $name);)* };
        }
        check_by_name!(wf spiral evd52 polak_6 pbc3 bard kowalik_osborne davidon_2 oet5 oet6 gamma);
        check_by_name!(exp pbc1 evd61 transformer filter wong_1 wong_2 wong_3 polak_2 polak_3 osborne_2);
    }
}
