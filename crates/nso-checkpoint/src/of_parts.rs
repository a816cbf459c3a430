//! A fit or a sum behind a journal, whose answers include the parts.

use std::cell::RefCell;
use std::iter::once;
use std::rc::Rc;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use nso_kernels::Real;
use nso_oracle::{Failure, Objective, Parts, Provides, Shape};

use crate::functions::Keeper;
use crate::packing::{pack_parts, unpack_parts};
use crate::record::{Kind, Question, widened};
use crate::terms::JournaledTerms;

type Shared<'a, T> = Rc<RefCell<Box<dyn Objective<T> + 'a>>>;

pub struct JournaledParts<'a, T> {
    user: Shared<'a, T>,
    keeper: Keeper,
    /// Those of the latest call, whether the user or the journal answered it.
    parts: Vec<Parts<T>>,
    screen: Screen,
}

/// Holds answers to the shape of the first, as the run does. One that ends a run with an error
/// would end every later run too if it were stored.
#[derive(Default)]
struct Screen {
    shape: Shape,
    fitting: u64,
    has_refused: bool,
}

impl Screen {
    fn passes<T: Real>(&mut self, f: T, parts: &Parts<T>) -> bool {
        let fits = f.is_nan() || self.shape.check(parts).is_ok();
        self.fitting += u64::from(fits && !f.is_nan());
        fits
    }
}

/// The answers of one call of the user's, which may arrive from several threads.
struct Arrivals<'a> {
    keeper: &'a Keeper,
    books: Mutex<Books<'a>>,
}

struct Books<'a> {
    /// The question and turn of each point, until it has its answer.
    open: Vec<Option<(Question, u64)>>,
    screen: &'a mut Screen,
    latest: Instant,
}

impl<'a> Arrivals<'a> {
    fn keep<T: Real>(&self, i: usize, (f, subgradient): (T, &[T]), parts: &Parts<T>) {
        let mut books = self.books();
        let Some(asked) = books.open.get_mut(i).and_then(Option::take) else {
            return;
        };
        if !books.screen.passes(f, parts) {
            books.screen.has_refused = true;
            return;
        }
        let packed = pack_parts(parts);
        let answer = (once(f.wide()).chain(widened(subgradient))).chain(widened(&packed));
        let began = std::mem::replace(&mut books.latest, Instant::now());
        self.keeper.keep(asked, began, answer);
    }

    /// The store for the terms of this `round`.
    fn terms(&self, round: Question) -> JournaledTerms<'a> {
        JournaledTerms {
            keeper: self.keeper,
            round,
            shape: self.books().screen.shape.clone(),
            latest: Mutex::new(Instant::now()),
        }
    }

    fn books(&self) -> MutexGuard<'_, Books<'a>> {
        self.books.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<'a, T: Real> JournaledParts<'a, T> {
    /// `None` for a black box.
    pub fn new(user: &Shared<'a, T>, keeper: &Keeper) -> Option<Self> {
        let parts = vec![user.borrow_mut().parts().first()?.clone()];
        Some(Self {
            parts,
            user: Rc::clone(user),
            keeper: keeper.clone(),
            screen: Screen::default(),
        })
    }

    /// Answers for `points` from the journal, and has the user `call` for the rest. Only a single
    /// point may have a `subgradient`.
    fn answer(
        &mut self,
        points: &[T],
        (values, subgradient): (&mut [T], &mut [T]),
        call: impl FnOnce(
            &mut dyn Objective<T>,
            &[T],
            (&mut [T], &mut [T]),
            &Arrivals,
        ) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let n = (points.len() / values.len().max(1)).max(1);
        let groups = self.parts[0].loss().map_or(self.parts[0].rows(), |_| 0);
        // Answers that are packed in another way belong to other questions.
        let layout = 2 * groups + (self.parts[0].fit_numbers().count() << 24);
        while self.parts.len() < values.len() {
            self.parts.push(self.parts[0].clone());
        }
        let (mut places, mut open, mut open_points) = (Vec::new(), Vec::new(), Vec::new());
        for (k, x) in points.chunks(n).enumerate() {
            let question = Question::new(Kind::Parts, layout + subgradient.len().min(1), x);
            if let Some(turn) = self.replay(question, (k, n), (&mut values[k], subgradient))? {
                places.push(k);
                open.push(Some((question, turn)));
                open_points.extend_from_slice(x);
            }
        }
        if open.is_empty() {
            return Ok(());
        }

        let (mut user, mut fresh) = (self.user.borrow_mut(), vec![T::nan(); open.len()]);
        (user.parts().iter_mut()).for_each(|parts| parts.limit_groups(groups));
        let arrivals = Arrivals {
            keeper: &self.keeper,
            books: Mutex::new(Books {
                open,
                screen: &mut self.screen,
                latest: Instant::now(),
            }),
        };
        let room = (&mut fresh[..], &mut *subgradient);
        let outcome = call(user.as_mut(), &open_points, room, &arrivals);
        for (i, ((k, f), parts)) in places.into_iter().zip(fresh).zip(user.parts()).enumerate() {
            values[k] = f;
            if outcome.is_ok() || !f.is_nan() {
                self.parts[k].clone_from(parts);
                arrivals.keep(i, (f, subgradient), parts);
            }
        }
        // If nothing bears the first answer out, it may itself be the one of the wrong shape.
        if self.screen.has_refused && self.screen.fitting <= 1 {
            self.keeper.checkpoint.journal().forget_sole_answer()?;
        }
        outcome
    }

    /// Answers point `k` in `n` variables from the journal, or else returns the question's turn.
    fn replay(
        &mut self,
        question: Question,
        (k, n): (usize, usize),
        (f, subgradient): (&mut T, &mut [T]),
    ) -> Result<Option<u64>, Failure> {
        let (turn, mut stored) = self.keeper.checkpoint.journal().take_turn(question)?;
        while let Some(numbers) = stored {
            let (plain, packed) = numbers.split_at(numbers.len().min(1 + subgradient.len()));
            (self.keeper).restore(plain, once(&mut *f).chain(&mut *subgradient))?;
            unpack_parts(packed, n, &mut self.parts[k]).ok_or_else(|| self.keeper.misfit())?;
            if self.screen.passes(*f, &self.parts[k]) {
                return Ok(None);
            }
            // Earlier releases stored answers of the wrong shape too.
            *f = T::nan();
            stored = self.keeper.checkpoint.journal().recall(question)?;
        }
        Ok(Some(turn))
    }
}

impl<T> Drop for JournaledParts<'_, T> {
    fn drop(&mut self) {
        self.keeper.flush();
    }
}

impl<T: Real> Objective<T> for JournaledParts<'_, T> {
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        let mut f = [T::nan()];
        self.answer(x, (&mut f, subgradient), |user, x, (f, g), arrivals| {
            let terms = arrivals.terms(Question::new(Kind::Term, 0, x));
            user.evaluate_terms(x, g, &terms).map(|value| f[0] = value)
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
        self.answer(x, (&mut f, &mut []), |user, x, (f, _), _| {
            user.value(x).map(|value| f[0] = value)
        })?;
        Ok(f[0])
    }

    fn values(&mut self, points: &[T], values: &mut [T]) -> Result<(), Failure> {
        self.answer(
            points,
            (values, &mut []),
            |user, points, (values, _), arrivals| {
                user.parts_reporting(points, values, &|i, f, parts| {
                    arrivals.keep(i, (f, &[]), parts)
                })
            },
        )
    }

    fn parts(&mut self) -> &mut [Parts<T>] {
        &mut self.parts
    }
}
