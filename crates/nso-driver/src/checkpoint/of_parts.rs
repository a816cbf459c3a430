//! A fit or a sum behind a journal, whose answers include the parts.

use std::cell::RefCell;
use std::iter::once;
use std::rc::Rc;
use std::time::Instant;

use nso_kernels::Real;
use nso_oracle::{Failure, Objective, Parts, Provides};

use super::functions::Keeper;
use super::packing::{pack_parts, unpack_parts};
use super::record::{Kind, Question, widened};

type Shared<'a, T> = Rc<RefCell<Box<dyn Objective<T> + 'a>>>;

pub struct JournaledParts<'a, T> {
    user: Shared<'a, T>,
    keeper: Keeper,
    /// Those of the latest call, whether the user or the journal answered it.
    parts: Vec<Parts<T>>,
}

impl<'a, T: Real> JournaledParts<'a, T> {
    /// `None` for a black box.
    pub fn new(user: &Shared<'a, T>, keeper: &Keeper) -> Option<Self> {
        Some(Self {
            parts: vec![user.borrow_mut().parts().first()?.clone()],
            user: Rc::clone(user),
            keeper: keeper.clone(),
        })
    }

    /// Answers for `points` from the journal, and has the user `call` for the rest. Only a single
    /// point may have a `subgradient`.
    fn answer(
        &mut self,
        points: &[T],
        (values, subgradient): (&mut [T], &mut [T]),
        call: impl FnOnce(&mut dyn Objective<T>, &[T], &mut [T], &mut [T]) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let n = (points.len() / values.len().max(1)).max(1);
        let groups = self.parts[0].loss().map_or(self.parts[0].rows(), |_| 0);
        while self.parts.len() < values.len() {
            self.parts.push(self.parts[0].clone());
        }
        let (mut open, mut open_points) = (Vec::new(), Vec::new());
        for (k, x) in points.chunks(n).enumerate() {
            let question = Question::new(Kind::Parts, 2 * groups + subgradient.len().min(1), x);
            let (turn, stored) = self.keeper.checkpoint.journal().take_turn(question)?;
            let Some(stored) = stored else {
                open.push((k, (question, turn)));
                open_points.extend_from_slice(x);
                continue;
            };
            let (plain, packed) = stored.split_at(stored.len().min(1 + subgradient.len()));
            (self.keeper).restore(plain, once(&mut values[k]).chain(&mut *subgradient))?;
            unpack_parts(packed, n, &mut self.parts[k]).ok_or_else(|| self.keeper.misfit())?;
        }
        if open.is_empty() {
            return Ok(());
        }

        let (mut user, mut fresh) = (self.user.borrow_mut(), vec![T::nan(); open.len()]);
        (user.parts().iter_mut()).for_each(|parts| parts.limit_groups(groups));
        let mut began = Instant::now();
        let outcome = call(user.as_mut(), &open_points, &mut fresh, subgradient);
        for (((k, asked), f), parts) in open.into_iter().zip(fresh).zip(user.parts()) {
            values[k] = f;
            if outcome.is_ok() || !f.is_nan() {
                self.parts[k].clone_from(parts);
                let packed = pack_parts(parts);
                let answer = once(f.wide())
                    .chain(widened(subgradient))
                    .chain(widened(&packed));
                (self.keeper).keep(asked, std::mem::replace(&mut began, Instant::now()), answer);
            }
        }
        outcome
    }
}

impl<T: Real> Objective<T> for JournaledParts<'_, T> {
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        let mut f = [T::nan()];
        self.answer(x, (&mut f, subgradient), |user, x, f, g| {
            user.evaluate(x, g).map(|value| f[0] = value)
        })?;
        Ok(f[0])
    }

    fn provides(&self) -> Provides {
        let mut provides = self.user.borrow().provides();
        (provides.hessian, provides.components) = (false, false);
        provides
    }

    fn value(&mut self, x: &[T]) -> Result<T, Failure> {
        let mut f = [T::nan()];
        self.answer(x, (&mut f, &mut []), |user, x, f, _| {
            user.value(x).map(|value| f[0] = value)
        })?;
        Ok(f[0])
    }

    fn values(&mut self, points: &[T], values: &mut [T]) -> Result<(), Failure> {
        self.answer(points, (values, &mut []), |user, points, values, _| {
            user.values(points, values)
        })
    }

    fn parts(&mut self) -> &mut [Parts<T>] {
        &mut self.parts
    }
}
