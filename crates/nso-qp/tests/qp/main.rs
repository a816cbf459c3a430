//! Both solvers against Clarabel, closed forms and their own optimality conditions.

mod interior;
mod master;
mod reference;
mod simplex;
