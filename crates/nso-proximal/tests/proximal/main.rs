//! The engine through its own settings. The methods built on it have their tests with them.

mod ablation;
mod planted;
