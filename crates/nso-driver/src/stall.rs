//! Whether a method is still gaining.

/// Counts the steps since the gains in f last added up to more than a negligible amount.
///
/// ```
/// use nso_driver::StallWatch;
///
/// let mut watch = StallWatch::new(10.0);
/// assert!(!watch.note(9.5, 1.0));
/// assert!(!watch.note(12.0, 1.0));
/// assert_eq!(watch.idle_steps(), 2);
/// // Two small gains make one that matters.
/// assert!(watch.note(8.75, 1.0));
/// assert_eq!((watch.idle_steps(), watch.lowest()), (0, 8.75));
/// ```
#[derive(Clone, Debug)]
pub struct StallWatch {
    lowest: f64,
    /// The lowest value at the last gain that mattered.
    mark: f64,
    idle_steps: usize,
}

impl StallWatch {
    /// Starts at the value `f`.
    pub fn new(f: f64) -> Self {
        Self {
            lowest: f,
            mark: f,
            idle_steps: 0,
        }
    }

    /// The idle steps that pieces which tie at one point may rightly cost in `n` variables.
    ///
    /// A null step finds one piece, and f cannot fall until the model has all that block the way.
    /// By Carathéodory's theorem n + 1 pieces determine the least-norm subgradient. A later piece
    /// may displace an earlier one, so each is allowed for twice.
    pub fn tie_allowance(n: usize) -> usize {
        2 * (n + 1)
    }

    /// Counts a step that ended at the value `f`. Returns whether the gains have now added up to
    /// more than `negligible`, in which case the count starts again.
    pub fn note(&mut self, f: f64, negligible: f64) -> bool {
        self.idle_steps += 1;
        self.lowest = self.lowest.min(f);
        let has_gained = self.mark - self.lowest > negligible;
        if has_gained {
            self.reset();
        }
        has_gained
    }

    /// Counts from here. If f itself has changed, take a [`new`](Self::new) watch instead.
    pub fn reset(&mut self) {
        *self = Self::new(self.lowest);
    }

    /// The steps since the last gain that mattered, or since the last reset.
    pub fn idle_steps(&self) -> usize {
        self.idle_steps
    }

    /// The lowest value so far.
    pub fn lowest(&self) -> f64 {
        self.lowest
    }
}
