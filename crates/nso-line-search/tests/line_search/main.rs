//! The line searches on functions of one variable.

mod expansion;
mod modified_armijo;
mod rules;
mod searcher;
mod wolfe;
