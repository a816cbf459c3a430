//! Which residuals of a result sit on a kink.

use nso_kernels::{Real, norm};
use nso_oracle::{Blend, Loss};

/// The residuals that sit on a kink of the loss: by their `multipliers`, or because moving all of
/// them onto it would change the loss by a `negligible` amount.
pub(crate) fn active<T: Real>(
    loss: Loss,
    residuals: &[T],
    multipliers: &[f64],
    negligible: f64,
) -> Vec<usize> {
    let share = |i: usize| loss.share(residuals[i].wide());
    let (slight, multiplier) = (negligible / residuals.len() as f64, |i: usize| {
        multipliers.get(i).copied()
    });
    let mut least_leader = f64::INFINITY;
    if let Blend::Largest(_) = loss.blend() {
        loss.slopes(residuals, |i, slope| {
            if slope != 0.0 {
                least_leader = least_leader.min(share(i))
            }
        });
    }
    let kinks: Vec<_> = loss.ramps().filter(|ramp| ramp.width() == 0.0).collect();
    let is_active = |&i: &usize| match loss.blend() {
        Blend::Largest(_) => {
            multiplier(i).is_some_and(|y| y != 0.0) || least_leader - share(i) <= negligible
        }
        Blend::Norms(size) => residuals
            .chunks(size)
            .nth(i / size)
            .is_some_and(|vector| norm(vector) <= slight),
        _ => kinks.iter().any(|kink| {
            let r = residuals[i].wide();
            let others = loss.slopes_at(r)[0] - kink.slope(r);
            let [below, above] = kink.slopes().map(|slope| slope + others);
            multiplier(i).is_some_and(|y| (below < y) & (y < above))
                || (r - kink.place()).abs() <= slight
        }),
    };
    (0..residuals.len()).filter(is_active).collect()
}
