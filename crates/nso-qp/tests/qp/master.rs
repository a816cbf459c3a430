//! One master problem after another, against Clarabel.

use nso_kernels::{SplitMix64, dot, linear};
use nso_qp::{Master, Piece, Pieces, QpStatus};

use crate::reference::{Kind, Primal, random_vector};

/// With B = `scale`·I.
struct Problem {
    pieces: Vec<Piece>,
    slopes: Vec<Vec<f64>>,
    scale: f64,
}

impl Pieces for Problem {
    fn pieces(&self) -> &[Piece] {
        &self.pieces
    }

    fn rise(&self, i: usize, step: &[f64]) -> f64 {
        dot(&self.slopes[i], step)
    }

    fn image(&self, i: usize, image: &mut [f64]) {
        linear(self.scale, &self.slopes[i], 0.0, &self.slopes[i], image);
    }

    fn step(&mut self, t: f64, image: &[f64], step: &mut [f64]) {
        linear(-t * self.scale, image, 0.0, image, step);
    }
}

#[test]
fn it_follows_new_cuts_offsets_and_metrics() {
    for seed in 0..20 {
        let (mut random, n, terms) = (
            SplitMix64::new(seed),
            2 + seed as usize,
            1 + seed as usize % 5,
        );
        let mut master = Master::new(n, 100);
        let mut problem = Problem {
            pieces: Vec::new(),
            slopes: Vec::new(),
            scale: 1.0,
        };
        for round in 0..12 {
            // Whole numbers tie, and repeat.
            let whole = |_| {
                random_vector(&mut random, n)
                    .iter()
                    .map(|a| (2.0 * a).round())
                    .collect()
            };
            problem.slopes.extend((0..=terms).map(whole));
            let mut groups = vec![(Kind::Maximum, Vec::new()); terms];
            groups.push((Kind::Inequalities, Vec::new()));
            problem.pieces.clear();
            for (i, slope) in problem.slopes.iter().enumerate() {
                let (k, offset) = (i % (terms + 1), (3.0 * random.symmetric()).abs().round());
                groups[k].1.push((slope.clone(), -offset));
                problem.pieces.push(match k < terms {
                    true => Piece::cut(i as u64, offset, k),
                    false => Piece::inequality(i as u64, offset, 1e-10),
                });
            }
            if round % 5 == 4 {
                problem.scale *= 2.0;
                master.forget_metric();
            }
            let t = problem.scale.powi(-2);
            let status = master.solve(&mut problem, t, [1e-9, 1e-10], &|| false);
            assert_eq!(status, QpStatus::Optimal, "seed {seed}, round {round}");
            let primal = Primal {
                slope: vec![0.0; n],
                terms: groups,
            };
            let ([value, violation], (_, least)) =
                (primal.evaluate(master.step()), primal.solve().unwrap());
            assert!(
                (value - least).abs() <= 1e-6 && violation <= 1e-10,
                "seed {seed}: {value} for {least}"
            );
        }
    }
}
