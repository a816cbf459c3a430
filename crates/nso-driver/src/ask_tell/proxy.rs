//! The objective that passes each evaluation on to the caller of an [`AskTell`](super::AskTell).

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::mpsc::{Receiver, Sender};

use nso_kernels::Real;
use nso_oracle::{Failure, Objective, Provides, dc_pair};

use super::{Answer, Answers};

#[derive(Debug, thiserror::Error)]
#[error("the caller has ended the run")]
pub struct Abandoned;

pub struct Line<T> {
    questions: Sender<Vec<Vec<T>>>,
    answers: Receiver<Vec<Answer<T>>>,
}

impl<T: Real> Line<T> {
    pub fn new(questions: Sender<Vec<Vec<T>>>, answers: Receiver<Vec<Answer<T>>>) -> Self {
        Self { questions, answers }
    }

    pub fn into_objective(self, kind: Answers) -> Box<dyn Objective<T>> {
        if kind != Answers::DcPairs {
            return Box::new(Whole { line: self, kind });
        }
        let pairs = Rc::new(RefCell::new(Pairs {
            line: self,
            spare: None,
        }));
        let component = |which: usize| {
            let pairs = Rc::clone(&pairs);
            move |x: &[T], g: &mut [T]| pairs.borrow_mut().component(which, x, g)
        };
        Box::new(dc_pair(component(0), component(1)))
    }

    fn ask(&self, points: Vec<Vec<T>>) -> Result<Vec<Answer<T>>, Abandoned> {
        self.questions.send(points).map_err(|_| Abandoned)?;
        self.answers.recv().map_err(|_| Abandoned)
    }

    fn ask_one(&self, x: &[T]) -> Result<Answer<T>, Abandoned> {
        self.ask(vec![x.to_vec()])?.pop().ok_or(Abandoned)
    }
}

impl<T: Real> Answer<T> {
    /// One part's value. An answer that is not finite may lack a part, or its subgradient.
    fn write(&self, part: usize, subgradient: &mut [T]) -> T {
        let Some((f, given)) = self.parts.get(part) else {
            return T::nan();
        };
        match given.len() == subgradient.len() {
            true => subgradient.copy_from_slice(given),
            false => subgradient.fill(T::nan()),
        }
        *f
    }
}

struct Whole<T> {
    line: Line<T>,
    kind: Answers,
}

impl<T: Real> Objective<T> for Whole<T> {
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        Ok(self.line.ask_one(x)?.write(0, subgradient))
    }

    fn provides(&self) -> Provides {
        let mut provides = Provides::values_only().with_batches(usize::MAX);
        provides.subgradient = self.kind == Answers::Subgradients;
        provides
    }

    fn value(&mut self, x: &[T]) -> Result<T, Failure> {
        self.evaluate(x, &mut [])
    }

    fn values(&mut self, points: &[T], values: &mut [T]) -> Result<(), Failure> {
        let points = points.chunks(points.len() / values.len());
        let answers = self.line.ask(points.map(<[T]>::to_vec).collect())?;
        for (value, answer) in values.iter_mut().zip(answers) {
            *value = answer.write(0, &mut []);
        }
        Ok(())
    }
}

/// Methods call the components apart, and one answer has both.
struct Pairs<T> {
    line: Line<T>,
    /// The component of the latest answer that is still unused, with its point.
    spare: Option<(usize, Vec<T>, Answer<T>)>,
}

impl<T: Real> Pairs<T> {
    fn component(&mut self, which: usize, x: &[T], g: &mut [T]) -> Result<T, Abandoned> {
        let spare = self.spare.take();
        if let Some((.., answer)) = spare.filter(|(unused, at, _)| *unused == which && at == x) {
            return Ok(answer.write(which, g));
        }
        let answer = self.line.ask_one(x)?;
        let f = answer.write(which, g);
        self.spare = Some((1 - which, x.to_vec(), answer));
        Ok(f)
    }
}
