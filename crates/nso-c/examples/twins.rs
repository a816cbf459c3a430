//! The runs of the examples beside this file, made with the Rust library. `cargo xtask test c` holds
//! each example to what its twin prints, bit for bit.
//!
//!     cargo run -p nso-c --example twins -- fit

use std::error::Error;

use nso_solvers::{
    Loss, Method, Report, Settings, Task, residuals, values_only, vector_values,
    vector_with_jacobian,
};

type Printed = Result<(), Box<dyn Error>>;

fn main() -> Printed {
    match std::env::args().nth(1).as_deref() {
        Some("fit") => fit(),
        Some("ask_tell") => ask_tell(),
        Some("minimax") => minimax(),
        Some("from_lmbm") => from_lmbm(),
        _ => Err("name an example: fit, ask_tell, minimax or from_lmbm".into()),
    }
}

/// Prints the result, which must be near the `least` value of the problem.
fn print(report: &Report, least: f64) -> Printed {
    let (status, evaluations, f) = (report.status(), report.evaluations(), report.f());
    let x: Vec<_> = report.x().iter().map(f64::to_string).collect();
    println!("{status} after {evaluations} evaluations");
    println!("f = {f} at {}", x.join(" "));
    match (f - least).abs() <= 1e-4 * (1.0 + least.abs()) {
        true => Ok(()),
        false => Err(format!("the least value is {least}").into()),
    }
}

fn fit() -> Printed {
    let misfit = |w: &[f64], g: &mut [f64]| {
        let mut f = 0.0;
        g.fill(0.0);
        for (t, y) in (0..).map(f64::from).zip([1.0, 3.0, 5.0, 70.0, 9.0, 11.0]) {
            let r = w[0] + w[1] * t - y;
            f += r.abs();
            g[0] += r.signum();
            g[1] += r.signum() * t;
        }
        f
    };
    // The line 1 + 2t misses only the outlier.
    print(&nso_solvers::minimize(misfit, [0.0, 0.0])?, 70.0 - 7.0)
}

fn ask_tell() -> Printed {
    let simulate = |x: &[f64]| (x[0] - 1.0).abs() + 2.0 * (x[1] + 2.0).abs();
    let task = Task::new(values_only(simulate), [0.0, 0.0]).bounds([-5.0, -1.0], [5.0, 5.0]);
    // At (1, −1).
    print(&task.max_evaluations(500).solve(&Method::Auto)?, 2.0)
}

fn minimax() -> Printed {
    let towns = [[6.0, 8.0], [3.0, 4.0], [5.0, 2.0]];
    let distances = vector_with_jacobian(|x: &[f64], r: &mut [f64], jacobian: &mut [f64]| {
        for (i, town) in towns.iter().enumerate() {
            let (a, b) = (x[0] - town[0], x[1] - town[1]);
            r[i] = a * a + b * b;
            jacobian[2 * i..][..2].copy_from_slice(&[2.0 * a, 2.0 * b]);
        }
    });
    let square = vector_values(|x: &[f64], c: &mut [f64]| c[0] = x[0] * x[0] + x[1] * x[1]);
    let report = Task::new(residuals(distances, towns.len(), Loss::Max), [0.0, 0.0])
        .constraints(square, [f64::NEG_INFINITY], [25.0])
        .linear_constraint([1.0, -1.0], 1.0, f64::INFINITY)
        .solve(&Method::Auto)?;
    // At (4, 3), where the line meets the circle, the first town is the farthest.
    print(&report, 4.0 + 25.0)?;
    let prices = report.multipliers().ok_or("there are no multipliers")?;
    println!("prices {} {}", prices.nonlinear()[0], prices.linear()[0]);
    Ok(())
}

fn from_lmbm() -> Printed {
    let chained_lq = |x: &[f64], g: &mut [f64]| {
        let mut f = 0.0;
        g.fill(0.0);
        for i in 0..x.len() - 1 {
            let excess = (x[i] * x[i] + x[i + 1] * x[i + 1]) - 1.0;
            f += excess.max(0.0) - (x[i] + x[i + 1]);
            for j in [i, i + 1] {
                g[j] += if excess > 0.0 { 2.0 * x[j] - 1.0 } else { -1.0 };
            }
        }
        f
    };
    let lmbm = Settings::new(Method::Lmbm).set("pairs", "7,15")?;
    let task = Task::new(chained_lq, [-0.5; 10]).max_evaluations(20_000);
    let task = task.max_time(std::time::Duration::from_secs(300));
    // Each of the nine links has the least value −√2.
    print(&task.tolerance(1e-6).solve(&lmbm)?, -9.0 * 2.0_f64.sqrt())
}
