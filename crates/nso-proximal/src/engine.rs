//! The proximal loop, and what it asks of its two parts.

use nso_driver::{Accuracy, Evaluator, Flow, Iteration, Point, Real, Sampler, Stationarity};

/// The proximal bundle iteration, over any [`Model`] of f and any [`Rules`].
pub struct Engine<M, R> {
    /// What is known about f.
    pub model: M,
    /// How far to step, when to move and when to stop.
    pub rules: R,
    stationarity: Option<Stationarity>,
}

impl<M, R> Engine<M, R> {
    /// Starts at the model's centre.
    pub fn new(model: M, rules: R) -> Self {
        Self {
            model,
            rules,
            stationarity: None,
        }
    }
}

impl<T: Real, M: Model<T>, R: Rules<T, M>> Iteration<T> for Engine<M, R> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let Self { model, rules, .. } = self;

        // 1. Find the direction, and test for the end.
        let Some(proposal) = rules.direction(model, sampler)? else {
            return Ok(());
        };
        self.stationarity = Some(proposal.stationarity);

        // 2. Evaluate there. A step that misses may get further tries, corrected or shorter.
        let mut gain = model.evaluate(sampler)?;
        while rules.corrects(model, &proposal, gain) && model.correct(sampler)? {
            gain = model.evaluate(sampler)?;
        }
        while rules.shorten(model, &proposal, gain) {
            gain = model.evaluate(sampler)?;
        }

        // 3. The descent test decides between a serious step and a null step. Both add cuts.
        let verdict = rules.judge(model, &proposal, gain);
        debug_assert!(
            verdict != Verdict::Serious || gain > f64::NEG_INFINITY,
            "a centre has a finite value"
        );
        let lesson = match verdict {
            Verdict::TooFar if model.learn_wall(sampler)? => return Ok(()),
            Verdict::TooFar => None,
            Verdict::Null if model.revise(sampler)? => return Ok(()),
            _ => model.update(sampler, verdict == Verdict::Serious)?,
        };
        tracing::trace!(?verdict, ratio = gain / proposal.descent);
        if verdict == Verdict::Serious && lesson.is_some() {
            self.stationarity = None;
        }

        // 4. Adapt the step size, and then the metric.
        let t = rules.adapt(model, &proposal, gain, lesson);
        model.adapt(t / proposal.t, lesson);
        Ok(())
    }

    fn centre(&self) -> Option<&Point<T>> {
        Some(self.model.centre())
    }

    fn stationarity(&self) -> Option<Stationarity> {
        self.stationarity.or(self.model.plain_stationarity())
    }
}

/// A model of f around a centre x, with a metric H and a trial point.
pub trait Model<T: Real> {
    /// The centre.
    fn centre(&self) -> &Point<T>;

    /// The value that serious steps lower: f at the centre, unless the model adds a penalty.
    fn merit(&self) -> f64 {
        self.centre().f()
    }

    /// Minimizes the model plus dᵀH⁻¹d/2t, and returns the predicted descent. That is NaN if
    /// rounding has spoiled the step.
    fn solve(&mut self, evaluator: &Evaluator<T>, t: f64) -> Flow<f64>;

    /// An upper bound on the descent for `growth` times the last t, if a solve is costly enough to
    /// be worth sparing.
    fn most_descent(&self, _growth: f64) -> f64 {
        f64::INFINITY
    }

    /// Moves the trial point to the solution of the last [`solve`](Self::solve).
    fn propose(&mut self, t: f64) -> Proposal;

    /// Evaluates the trial point, and returns how much lower it is than the centre: −∞ if anything
    /// there is not finite.
    fn evaluate(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<f64>;

    /// Moves a trial point that failed to where it should do better, if there is such a place.
    fn correct(&mut self, _sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        Ok(false)
    }

    /// After a trial point that was too far: whether the model has learned of a wall that keeps the
    /// next step from it.
    fn learn_wall(&mut self, _sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        Ok(false)
    }

    /// After a null step: whether the model has blamed slopes that were only estimates, and has revised them.
    fn revise(&mut self, _sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        Ok(false)
    }

    /// Moves the trial point towards the centre, to `fraction` of its distance, unless its cut
    /// would already leave less than `enough` of the predicted descent. Returns whether it moved.
    fn backtrack(&mut self, _fraction: f64, _enough: f64) -> bool {
        false
    }

    /// Moves the trial point towards the centre until it is within `leash` times the size of x, and
    /// says whether that was needed.
    fn hold_within(&mut self, _leash: f64) -> bool {
        false
    }

    /// Adds the trial point's cuts. After a serious step the trial point
    /// becomes the centre. `None` if a cut overflows; the centre then stays.
    fn update(&mut self, sampler: &mut dyn Sampler<T>, is_serious: bool) -> Flow<Option<Lesson>>;

    /// Ends an iteration, in which t has been multiplied by `growth`. If its trial point gave a
    /// `lesson`, the metric learns from the step there.
    fn adapt(&mut self, _growth: f64, _lesson: Option<Lesson>) {}

    /// Keeps the metric, and of the cuts only the centre's own.
    fn forget_cuts(&mut self);

    /// Goes back to the metric of the frame, and keeps the cuts. From here H stays diagonal unless `may_turn_dense`.
    fn forget_metric(&mut self, _may_turn_dense: bool) {}

    /// Starts again in a new frame if the slopes have shown the present one to be far off, and says
    /// whether it did. It need not look every time, unless the run `is_ending`.
    fn reframe(&mut self, _is_ending: bool) -> bool {
        false
    }

    /// What the last proposal certifies, judged in the frame.
    fn certificate(&self, proposal: &Proposal, _accuracy: &Accuracy) -> Stationarity {
        proposal.stationarity
    }

    /// A certificate that the centre has from the step that led to it, if the model is f itself.
    fn proof(&self, _accuracy: &Accuracy) -> Option<Stationarity> {
        None
    }

    /// Whether a descent should end with long steps that have all its cuts, and its metric.
    fn needs_long_steps(&self, _accuracy: &Accuracy) -> bool {
        false
    }

    /// The norm of the centre's subgradient in the frame.
    fn steepness(&self) -> f64 {
        nso_kernels::norm(self.centre().g())
    }

    /// What the centre's own subgradient certifies.
    fn plain_stationarity(&self) -> Option<Stationarity> {
        Some(Stationarity::new(nso_kernels::norm(self.centre().g()), 0.0))
    }
}

/// The rules of one proximal method, for models of type `M`.
pub trait Rules<T: Real, M> {
    /// Chooses t and has the model propose a step. A halt ends the run, and `None` the iteration.
    fn direction(&mut self, model: &mut M, sampler: &mut dyn Sampler<T>) -> Flow<Option<Proposal>>;

    /// The descent test, for a trial point that is lower by `gain`.
    fn judge(&self, model: &M, proposal: &Proposal, gain: f64) -> Verdict;

    /// Whether a trial point that is lower by `gain` should be [corrected](Model::correct).
    fn corrects(&mut self, _model: &M, _proposal: &Proposal, _gain: f64) -> bool {
        false
    }

    /// The line search, if the method has one: moves the trial point, and says whether it did.
    fn shorten(&mut self, _model: &mut M, _proposal: &Proposal, _gain: f64) -> bool {
        false
    }

    /// Learns from the last trial point, and returns the new t. There is no `lesson` if the point
    /// stayed out of the model.
    fn adapt(&mut self, model: &M, proposal: &Proposal, gain: f64, lesson: Option<Lesson>) -> f64;
}

/// What a trial point is good for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It becomes the centre.
    Serious,
    /// Its cuts improve the model.
    Null,
    /// It stays out of the model.
    TooFar,
}

/// What a model says about its step d = −tHp, where p is the aggregate subgradient.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Proposal {
    /// The step size.
    pub t: f64,
    /// The predicted descent v = t·pᵀHp + α.
    pub descent: f64,
    /// ‖p‖ and α.
    pub stationarity: Stationarity,
    /// Whether the model can take further active cuts without merging any.
    pub has_room: bool,
    /// Whether H is a learned dense matrix.
    pub has_dense_metric: bool,
    /// Whether the model keeps the parts of f apart.
    pub has_groups: bool,
    /// Whether it so has every piece of f near the centre, and learns no cuts.
    pub has_all_pieces: bool,
    /// Whether those parts look piecewise linear and have room for a vertex, so that every cut is of lasting use.
    pub is_polyhedral: bool,
    /// A t above this would hardly lengthen the step, since the model has curvature of its own.
    pub most_t: f64,
}

/// No step, and no certificate: what a model has to say before its first solve.
impl Default for Proposal {
    fn default() -> Self {
        Self::new(1.0, 0.0, Stationarity::new(f64::INFINITY, 0.0))
    }
}

impl Proposal {
    /// A proposal of a model that has room.
    pub fn new(t: f64, descent: f64, stationarity: Stationarity) -> Self {
        Self {
            t,
            descent,
            stationarity,
            has_room: true,
            has_dense_metric: false,
            has_groups: false,
            has_all_pieces: false,
            is_polyhedral: false,
            most_t: f64::INFINITY,
        }
    }

    /// The part of the descent that is due to t. Near 0, the cuts hold the step in place.
    pub fn share_of_t(&self) -> f64 {
        1.0 - self.stationarity.locality_error() / self.descent
    }
}

/// What a trial point has taught the model.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Lesson {
    /// Whether the centre has moved.
    pub is_serious: bool,
    /// The locality measure β of the new cut, as seen from where the step began.
    pub locality: f64,
    /// How far the model stays below f at the trial point, even with the new cuts. It is zero for
    /// a convex function.
    pub misfit: f64,
}

impl Lesson {
    /// From a cut with the linearization error α and the locality measure β.
    pub fn new(is_serious: bool, error: f64, locality: f64) -> Self {
        Self {
            is_serious,
            locality,
            misfit: locality - error,
        }
    }
}
