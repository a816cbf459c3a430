//! The metrics against their textbook recursions.

mod dense;
mod diagonal;
mod inverse_hessian;
mod limited_memory;
mod walk;
