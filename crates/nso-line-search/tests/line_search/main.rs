//! The line searches on functions of one variable.

mod wolfe;
