//! Start points that several sets use.

/// xᵢ = i in the first half and −i in the second.
pub(crate) fn split_ramp(n: usize) -> Vec<f64> {
    (1..=n)
        .map(|i| if i <= n / 2 { i as f64 } else { -(i as f64) })
        .collect()
}

pub(crate) fn repeating(pattern: &[f64], n: usize) -> Vec<f64> {
    pattern.iter().copied().cycle().take(n).collect()
}
