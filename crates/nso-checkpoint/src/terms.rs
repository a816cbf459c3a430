//! The terms of one round behind a journal, so that a crash loses only those in flight.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use nso_kernels::Real;
use nso_oracle::{Reply, Shape, TermStore};

use crate::functions::Keeper;
use crate::packing::{pack_term, unpack_term};
use crate::record::Question;

pub struct JournaledTerms<'a> {
    pub keeper: &'a Keeper,
    pub round: Question,
    pub shape: Shape,
    /// When the latest term arrived.
    pub latest: Mutex<Instant>,
}

impl<T: Real> TermStore<T> for JournaledTerms<'_> {
    fn recall(&self, term: usize, subgradient: &mut [T]) -> Option<(T, Vec<T>)> {
        match self.recall_reply(term, subgradient)? {
            (Reply::Value(value), solution) => Some((T::of(value), solution)),
            _ => None,
        }
    }

    fn keep(&self, term: usize, value: T, subgradient: &[T], solution: &[T]) {
        self.keep_reply(term, Reply::Value(value.wide()), subgradient, solution);
    }

    fn recall_reply(&self, term: usize, subgradient: &mut [T]) -> Option<(Reply, Vec<T>)> {
        let question = self.round.of_term(term);
        let stored = self.keeper.checkpoint.journal().recall_term(question)?;
        unpack_term(&stored, subgradient)
    }

    fn keep_reply(&self, term: usize, reply: Reply, subgradient: &[T], solution: &[T]) {
        // What will end the run with an error must not come back: a solution of another length, or
        // a failure at the start.
        let answer = pack_term(reply, subgradient, solution);
        let is_usable = match self.shape.solution_length(term) {
            Some(length) => length == solution.len() || !reply.value().is_finite(),
            None => answer.iter().all(|number| number.is_finite()),
        };
        if is_usable && self.keeper.trusts(answer.iter().copied()) {
            let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
            let time = std::mem::replace(&mut *latest, Instant::now()).elapsed();
            let question = self.round.of_term(term);
            (self.keeper.checkpoint.journal()).store_term(question, time, &answer);
        }
    }
}
