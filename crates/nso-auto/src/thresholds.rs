//! When `auto` changes course, and why there. Gains count in negligible amounts unless they say otherwise.
//!
//! The sizes at which the engine changes its storage are in `nso-proximal`, whose other methods share them.

/// Up to this size a correction has a cut for each wall of a valley. Beyond it the bundle holds too few
/// cuts for a vertex, and momentum is the remedy.
pub const FEW_VARIABLES: usize = 300;
/// A descent crawls if a window of steps gains at least this share of what the one before did.
pub const STEADY: f64 = 0.1;

/// When the descent leaps along the floor of a curved valley.
pub mod valley {
    /// A run that converges gains a digit in a few times n steps.
    pub fn first_window(n: usize) -> usize {
        3 * (n + 5)
    }

    /// Curvature is to blame if it spoils one step in so many.
    pub const STEPS_PER_MISS: usize = 10;
    /// Steps shrink in proportion to how many times its size f would change over the size of x. So much
    /// makes them crawl, and so much may stop them.
    pub const STEEP: f64 = 100.0;
    pub const STOPPING: f64 = 1000.0;
    /// A conclusion that is lower than the last leap by this gain is worth another.
    pub const ELSEWHERE: f64 = 10.0;
    /// A leap aims at this many times what crawling gains for the same evaluations.
    pub const AMBITION: f64 = 30.0;
    /// And at no less than this, so that its cuts can tell the floor's slope.
    pub const LEAST_AIM: f64 = 1e3;
    /// It pays if it gains this share of its aim.
    pub const ENOUGH: f64 = 0.3;
    /// The valley is curved if the chord of a leap, a little further on, is higher by so many aims.
    pub const CURVED: f64 = 10.0;
    /// The first leaps may only find further walls.
    pub const MOST_LEAPS: usize = 5;
    /// The floor is left after so many steps without gain. Its heights are too rough for a certificate.
    pub const PATIENCE: usize = 8;
}

/// When the descent gives way to steps with momentum.
pub mod cycles {
    /// The first steps cross the whole landscape. After so many, travel counts, and the bundle's gains are
    /// compared over windows that double.
    pub const FIRST_WINDOW: usize = 64;
    /// If a dense metric may follow, the error must fall more slowly than the square that momentum achieves.
    pub const STEADY_FOR_DENSE: f64 = 0.25;
    /// Where fewer of the bundle's cuts have weight than this share, it is not kinks that hold it back.
    pub const CROWDED: f64 = 0.4;
    /// The steps of the first cycle, and the largest factor on them with each further one.
    pub const FIRST_CYCLE: usize = 450;
    pub const GROWTH: usize = 4;
    /// The error falls like the square of the steps, so a cycle leaves about a sixteenth of its gain. One
    /// that gains less than this leaves nothing that matters.
    pub const SLIGHT: f64 = 40.0;
    /// After so many such cycles in a row there are no more.
    pub const MOST_IDLE_CYCLES: usize = 2;
    /// A cycle that leaves more than this many allowed gains open is far from any floor. If a dense metric
    /// may follow, it must come so close that two more cycles end the run.
    pub const FAR: f64 = 1000.0;
    pub const FAR_FOR_DENSE: f64 = 30.0;
    /// A dense metric takes at least this many steps for each variable to reach a minimum of many kinks.
    pub const DENSE_STEPS: usize = 3;
}

/// When a conclusion stands, and when the method starts again.
pub mod check {
    /// A method that has started again this often does so no more.
    pub const MOST_RESTARTS: usize = 8;
    /// A gain of this many negligible amounts is worth another run of the default method.
    pub const WORTHWHILE: f64 = 30.0;
    /// The check may take so many steps, and a twentieth of the method's.
    pub const LEAST_STEPS: usize = 20;
    /// Two runs under noise agree within so many significant changes. The best of many values is too low by one.
    pub const AGREEMENT: f64 = 4.0;
    /// Noise that a second reading finds so many times smaller was none.
    pub const PHANTOM: f64 = 100.0;
    /// Where a second run starts, in lengths of the variables from the best point: clear of the ties at a stall,
    /// clear of noise, and for each further search for a feasible point.
    pub const BESIDE_A_STALL: f64 = 1e-6;
    pub const BESIDE_NOISE: f64 = 1e-2;
    pub const SECOND_SEARCHES: [f64; 2] = [0.1, 1.0];
    /// Up to this many numbers in a point, the check is set up with the method. A larger one is set up at the
    /// end, in the memory that the method frees.
    pub const SLIGHT_POINT: usize = 1000;
}
