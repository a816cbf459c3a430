//! Differences of convex functions, f = f₁ − f₂.

pub(crate) mod classic;
pub(crate) mod combined;
mod components;
mod optima;
