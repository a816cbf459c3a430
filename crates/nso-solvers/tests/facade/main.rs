//! The facade's own functions, and the promises that do not depend on the method.

mod ask_tell;
mod checkpoint;
mod constraints;
mod decomposition;
mod faults;
mod mixed;
mod names;
mod own_loss;
mod residuals;
mod settings;
mod sparsity;
mod spy;
mod sums;
mod tasks;
