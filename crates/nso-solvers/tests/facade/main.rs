//! The facade's own functions, and the promises that do not depend on the method.

mod constraints;
mod names;
mod settings;
mod tasks;
