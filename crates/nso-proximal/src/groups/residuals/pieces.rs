//! A loss as rows of the subproblem.

use nso_driver::{Blend, Loss};
use nso_qp::Weight;

/// What a loss makes of its residuals.
pub(super) enum Piece {
    /// This multiple of the residual.
    Linear(usize, f64),
    /// A row: this multiple of the residual less a place, with its weights.
    Row(usize, [f64; 2], Weight),
    /// The weights of the last so many rows have this sum, or a norm of at most one.
    Sum(usize, f64),
    Ball(usize),
}

/// Shows `visit` the pieces of `scale` times the `loss` of these `residuals`.
pub(super) fn pieces(
    loss: Loss,
    scale: f64,
    mut residuals: impl ExactSizeIterator<Item = usize> + Clone,
    mut visit: impl FnMut(Piece),
) {
    match loss.blend() {
        Blend::Largest(most) => {
            let [below, above] = loss.slopes_at(-1.0).map(|slope| scale * slope);
            let factors = &[above, below][..1 + usize::from(below != above)];
            let rows = residuals.len() * factors.len();
            if most >= rows {
                return residuals.for_each(|i| visit(Piece::Linear(i, above)));
            }
            let weight = Weight::between(0.0, if most > 1 { 1.0 } else { f64::INFINITY });
            for i in residuals {
                factors
                    .iter()
                    .for_each(|&factor| visit(Piece::Row(i, [factor, 0.0], weight)));
            }
            visit(Piece::Sum(rows, most as f64));
        }
        Blend::Norms(size) if size > 1 => {
            while let count @ 1.. = size.min(residuals.len()) {
                (residuals.by_ref().take(count))
                    .for_each(|i| visit(Piece::Row(i, [scale, 0.0], Weight::FREE)));
                visit(Piece::Ball(count));
            }
        }
        _ => {
            for ramp in loss.ramps() {
                let [below, above] = ramp.slopes();
                let weight = Weight::between(below, above).smoothed(scale * ramp.width());
                for i in residuals.clone() {
                    visit(match below < above {
                        true => Piece::Row(i, [scale, ramp.place()], weight),
                        false => Piece::Linear(i, scale * above),
                    });
                }
            }
        }
    }
}
