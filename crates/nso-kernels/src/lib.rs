#![doc = include_str!("../README.md")]

mod block;
mod cholesky;
mod matrix;
mod pass;
mod random;
mod real;
mod rows;
mod threads;
mod vector;

pub use block::{block_combine, block_dots, block_sums, block_update};
pub use cholesky::Cholesky;
pub use matrix::{BadRow, Matrix, Row};
pub use pass::{Largest, Reduce, pass, read_pass, vectorized};
pub use random::SplitMix64;
pub use real::Real;
pub use rows::Rows;
pub use threads::Threads;
pub use vector::{
    all_finite, axpby, axpy, copy, distance, dot, lane_sum, linear, norm, norm_inf, scale,
    update_row, weighted_dot,
};
