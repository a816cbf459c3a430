//! The diagonal metrics of Karmitsa, *Diagonal bundle method for nonsmooth sparse optimization*, and
//! of Karmitsa, Gaudioso and Joki, *Diagonal bundle method with convex and concave updates*.

mod split;
mod sums;

use nso_driver::Invalid;
use nso_kernels::{Real, block_sums, block_update, pass, read_pass};

pub use self::split::SplitDiagonal;
use self::sums::Sums;
use crate::metric::{gram_terms, symmetric};
use crate::{Direction, Metric, Secant, StepKind};

/// Which pairs a diagonal is fitted to.
#[derive(Clone, Copy, Debug)]
enum Memory {
    Window(usize),
    Fading(f64),
}

/// The diagonal D that best fits D⁻¹s = u over recent pairs: Dᵢ = Σsᵢ²/Σsᵢuᵢ, within limits.
///
/// It changes after a serious step and after the first few null steps, and then stays fixed so that
/// further null steps make w fall.
#[derive(Clone, Debug)]
pub struct Diagonal {
    memory: Memory,
    lower: f64,
    upper: f64,
    null_fits: usize,
    restart_scale: f64,
    sums: Sums,
    entries: Vec<f64>,
}

impl Default for Diagonal {
    fn default() -> Self {
        Self::paper().fading(0.9).limits(1e-10, 10.0).null_fits(20)
    }
}

impl Diagonal {
    /// The published parameters: the last 7 pairs, and limits 1e-10 and 1.
    pub fn paper() -> Self {
        Self {
            memory: Memory::Window(7),
            lower: 1e-10,
            upper: 1.0,
            null_fits: 1,
            restart_scale: 1.0,
            sums: Sums::default(),
            entries: Vec::new(),
        }
    }

    /// Fits the last `pairs` pairs, which takes 2·`pairs` + 3 n-vectors.
    pub fn window(self, pairs: usize) -> Self {
        self.with_memory(Memory::Window(pairs))
    }

    /// Fits all pairs, each weighted by 1/|sᵀu| and by `fade` to the power of its age. This takes
    /// 3 n-vectors.
    pub fn fading(self, fade: f64) -> Self {
        self.with_memory(Memory::Fading(fade))
    }

    /// μ_min and μ_max, the limits of an entry as multiples of the scale at the restart. With
    /// fading sums, μ_max follows the overall fit Σsᵀs/Σsᵀu where that is larger.
    pub fn limits(self, lower: f64, upper: f64) -> Self {
        Self {
            lower,
            upper,
            ..self
        }
    }

    /// The null steps in a row after each of which D still changes. The papers allow one.
    pub fn null_fits(self, null_fits: usize) -> Self {
        Self { null_fits, ..self }
    }

    /// The diagonal of D.
    pub fn entries(&self) -> &[f64] {
        &self.entries
    }

    fn with_memory(self, memory: Memory) -> Self {
        Self {
            memory,
            sums: Sums::default(),
            ..self
        }
    }

    /// Solves problem (1) of the second paper. Without positive curvature an entry gets the upper
    /// limit: the lower one would freeze its coordinate.
    fn fit(&mut self) {
        if self.sums.count == 0 {
            return;
        }
        let lower = self.lower * self.restart_scale;
        let upper = self.upper * self.restart_scale.max(self.sums.overall_scale());
        let [q, b] = &self.sums.totals;
        pass(q.len(), [&mut self.entries], |block, [entries]| {
            let (q, b) = (&q[block.clone()], &b[block]);
            block_update(entries, (q, b, b), move |_, q, b, _| {
                let entry = if q < upper * b { q / b } else { upper };
                if entry > lower { entry } else { lower }
            });
        });
    }

    fn multiply<T: Real>(
        &self,
        factor: f64,
        v: &[T],
        block: std::ops::Range<usize>,
        out: &mut [T],
    ) {
        let (entries, v) = (&self.entries[block.clone()], &v[block]);
        block_update(out, (entries, v, v), move |_, entry, v, _| {
            factor * entry * v
        });
    }
}

impl<T: Real> Metric<T> for Diagonal {
    fn restart(&mut self, n: usize, scale: f64) {
        self.restart_scale = scale;
        self.sums.restart(self.memory, n);
        self.entries.clear();
        self.entries.resize(n, scale);
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        pass(v.len(), [out], |block, [out]| {
            self.multiply(1.0, v, block, out)
        });
    }

    fn update(&mut self, secant: &Secant<T>, kind: StepKind) {
        self.sums.add(self.memory, secant, 1.0);
        if kind == StepKind::Serious || secant.null_steps < self.null_fits {
            self.fit();
        }
    }

    fn validate(&self) -> Result<(), Invalid> {
        match self.memory {
            Memory::Window(pairs) => {
                Invalid::unless((1..=100).contains(&pairs), "window", pairs, "from 1 to 100")
            }
            Memory::Fading(fade) => Invalid::unless_between("fading", fade, 0.0, 1.0),
        }?;
        Invalid::unless_positive("the upper limit", self.upper)?;
        Invalid::unless_between("the lower limit", self.lower, 0.0, self.upper)
    }

    fn direction(&mut self, aggregate: &[T], out: &mut [T]) -> Direction {
        Direction::write(aggregate, out, |block, out| {
            self.multiply(-1.0, aggregate, block, out)
        })
    }

    fn gram(&mut self, secant: &Secant<T>, _: [&mut [T]; 2]) -> [[f64; 3]; 3] {
        symmetric(read_pass(self.entries.len(), |block| {
            let [a, b, c] =
                [secant.centre, secant.trial, secant.aggregate].map(|v| &v[block.clone()]);
            block_sums((a, b, c, &self.entries[block]), |a, b, c, entry| {
                let [aa, ab, ac, bb, bc, cc] = gram_terms(a, b, c);
                [
                    entry * aa,
                    entry * ab,
                    entry * ac,
                    entry * bb,
                    entry * bc,
                    entry * cc,
                ]
            })
        }))
    }
}
