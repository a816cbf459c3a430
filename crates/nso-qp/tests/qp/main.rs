//! Both solvers against Clarabel, closed forms and their own optimality conditions.

mod interior;
mod reference;
mod simplex;
