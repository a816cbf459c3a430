//! The metrics against their textbook recursions.

mod dense;
mod diagonal;
mod limited_memory;
mod walk;
