//! The user's functions behind a journal: a stored answer takes the place of a call.

use std::cell::RefCell;
use std::iter::once;
use std::rc::Rc;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use ndarray::ArrayViewMut2;
use nso_kernels::{Matrix, Real};
use nso_oracle::{Component, Failure, Objective, Provides, VectorFunction};

use crate::Checkpoint;
use crate::packing::{pack_rows, unpack_rows};
use crate::record::{Kind, Question, widened};

/// A function that is shared, since a run that parts from its journal starts again.
pub struct Journaled<F> {
    user: Rc<RefCell<F>>,
    keeper: Keeper,
    /// The number of a constraint function, and of its rows.
    index: usize,
    height: usize,
    /// The number of its values, if the latest came from the journal.
    replayed: Option<usize>,
}

impl<F> Journaled<F> {
    pub fn new(user: &Rc<RefCell<F>>, [index, height]: [usize; 2], keeper: &Keeper) -> Self {
        Self {
            user: Rc::clone(user),
            keeper: keeper.clone(),
            index,
            height,
            replayed: None,
        }
    }
}

impl<F> Drop for Journaled<F> {
    fn drop(&mut self) {
        self.keeper.flush();
    }
}

/// Decides which answers go into the journal.
#[derive(Clone)]
pub struct Keeper {
    pub checkpoint: Checkpoint,
    /// Whether the run is being stopped, given when its replay ended.
    pub is_interrupted: Arc<dyn Fn(Option<Instant>) -> bool + Send + Sync>,
}

impl Keeper {
    /// Stores the answer of a call that began at `began`.
    pub fn keep(
        &self,
        (question, turn): (Question, u64),
        began: Instant,
        answer: impl Iterator<Item = f64> + Clone,
    ) {
        if self.trusts(answer.clone()) {
            let mut journal = self.checkpoint.journal();
            journal.earn(began.elapsed());
            journal.store(question, turn, answer);
        }
    }

    /// An interruption may be what made a call fail, so the next run must try it again.
    pub fn trusts(&self, mut answer: impl Iterator<Item = f64>) -> bool {
        answer.all(f64::is_finite) || !(self.is_interrupted)(self.checkpoint.live_since())
    }

    /// For the end of the run, since the caller may keep a clone of the checkpoint open.
    pub fn flush(&self) {
        if let Some(handle) = &mut self.checkpoint.journal().file.handle {
            handle.flush_or_warn();
        }
    }

    /// Fills `out` with a stored answer.
    pub fn restore<'a, T: Real>(
        &self,
        stored: &[f64],
        out: impl IntoIterator<Item = &'a mut T>,
    ) -> Result<(), Failure> {
        let mut numbers = stored.iter();
        let is_filled =
            (out.into_iter()).all(|out| numbers.next().map(|&n| *out = T::of(n)).is_some());
        match is_filled && numbers.next().is_none() {
            true => Ok(()),
            false => Err(self.misfit()),
        }
    }

    pub fn misfit(&self) -> Failure {
        let cause = "belongs to another problem, whose answers have another length";
        self.checkpoint.journal().error(cause.into()).into()
    }
}

impl<'a, T: Real> Journaled<Box<dyn Objective<T> + 'a>> {
    /// An answer that is a number and whatever `call` writes to `rest`.
    fn answer(
        &mut self,
        question: Question,
        rest: &mut [T],
        call: impl FnOnce(&mut dyn Objective<T>, &mut [T]) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let (turn, stored) = self.keeper.checkpoint.journal().take_turn(question)?;
        if let Some(stored) = stored {
            let mut f = T::nan();
            self.keeper.restore(&stored, once(&mut f).chain(rest))?;
            return Ok(f);
        }
        let began = Instant::now();
        let f = call(self.user.borrow_mut().as_mut(), rest)?;
        let answer = once(f.wide()).chain(widened(rest));
        self.keeper.keep((question, turn), began, answer);
        Ok(f)
    }
}

impl<T: Real> Objective<T> for Journaled<Box<dyn Objective<T> + '_>> {
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        let question = Question::new(Kind::Subgradient, 0, x);
        self.answer(question, subgradient, |user, g| user.evaluate(x, g))
    }

    fn provides(&self) -> Provides {
        self.user.borrow().provides()
    }

    fn value(&mut self, x: &[T]) -> Result<T, Failure> {
        let question = Question::new(Kind::Value, 0, x);
        self.answer(question, &mut [], |user, _| user.value(x))
    }

    fn values(&mut self, points: &[T], values: &mut [T]) -> Result<(), Failure> {
        let n = points.len() / values.len().max(1);
        let (mut open, mut open_points) = (Vec::new(), Vec::new());
        for (x, value) in points.chunks(n.max(1)).zip(values) {
            let question = Question::new(Kind::Value, 0, x);
            let (turn, stored) = self.keeper.checkpoint.journal().take_turn(question)?;
            match stored {
                Some(stored) => self.keeper.restore(&stored, [value])?,
                None => {
                    open.push(((question, turn), value));
                    open_points.extend_from_slice(x);
                }
            }
        }
        if open.is_empty() {
            return Ok(());
        }
        let (keeper, latest) = (&self.keeper, Mutex::new(Instant::now()));
        let finished = |i: usize, f: T| {
            let mut latest = latest.lock().unwrap_or_else(PoisonError::into_inner);
            let began = std::mem::replace(&mut *latest, Instant::now());
            keeper.keep(open[i].0, began, once(f.wide()));
        };
        let mut fresh = vec![T::nan(); open.len()];
        let outcome =
            (self.user.borrow_mut()).values_reporting(&open_points, &mut fresh, &finished);
        (open.into_iter().zip(fresh)).for_each(|((_, value), f)| *value = f);
        outcome
    }

    /// The question leaves out most of x, so that it costs no more than the answer.
    fn value_after_change(&mut self, x: &[T], f: T, index: usize, new: T) -> Result<T, Failure> {
        let question = Question::new(Kind::Change, index, &[f, x[index], new]);
        self.answer(question, &mut [], |user, _| {
            user.value_after_change(x, f, index, new)
        })
    }

    fn hessian(&mut self, x: &[T], mut hessian: ArrayViewMut2<T>) -> Result<(), Failure> {
        let question = Question::new(Kind::Hessian, 0, x);
        let (turn, stored) = self.keeper.checkpoint.journal().take_turn(question)?;
        if let Some(stored) = stored {
            return self.keeper.restore(&stored, hessian);
        }
        let began = Instant::now();
        self.user.borrow_mut().hessian(x, hessian.view_mut())?;
        let answer = hessian.iter().map(|entry| entry.wide());
        self.keeper.keep((question, turn), began, answer);
        Ok(())
    }

    fn component(&mut self, which: Component, x: &[T], g: &mut [T]) -> Result<T, Failure> {
        let kind = match which {
            Component::First => Kind::First,
            Component::Second => Kind::Second,
        };
        let question = Question::new(kind, 0, x);
        self.answer(question, g, |user, g| user.component(which, x, g))
    }
}

impl<T: Real, F: VectorFunction<T>> VectorFunction<T> for Journaled<F> {
    fn values(&mut self, x: &[T], values: &mut [T]) -> Result<(), Failure> {
        let question = Question::new(Kind::Constraint, self.index, x);
        let stored = self.keeper.checkpoint.journal().recall(question)?;
        self.replayed = stored.as_ref().map(Vec::len);
        if let Some(stored) = stored {
            return self.keeper.restore(&stored, values);
        }
        let began = Instant::now();
        self.user.borrow_mut().values(x, values)?;
        self.keeper.keep((question, 0), began, widened(values));
        Ok(())
    }

    fn has_jacobian(&self) -> bool {
        self.user.borrow().has_jacobian()
    }

    fn jacobian(&mut self, x: &[T], jacobian: &mut Matrix<T>) -> Result<(), Failure> {
        let question = Question::new(Kind::Jacobian, self.index, x);
        let height = self.height;
        // Earlier releases stored Jacobians of the wrong height too.
        let recall = || self.keeper.checkpoint.journal().recall(question);
        while let Some(stored) = recall()? {
            let mut rows = Matrix::<T>::new(x.len());
            if unpack_rows(&stored, &mut rows).is_none() || rows.height() == height {
                return unpack_rows(&stored, jacobian).ok_or_else(|| self.keeper.misfit());
            }
        }
        let (began, first) = (Instant::now(), jacobian.height());
        let user = &mut *self.user.borrow_mut();
        // A function may take its Jacobian from the call for its values.
        if let Some(count) = self.replayed.take() {
            user.values(x, &mut vec![T::nan(); count])?;
        }
        user.jacobian(x, jacobian)?;
        if jacobian.height() == first + height {
            let rows = pack_rows(jacobian, first);
            self.keeper.keep((question, 0), began, widened(&rows));
        }
        Ok(())
    }
}
