//! The stored answers of a run: finding them again, and adding to them within a budget.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use nso_kernels::Real;

use crate::CheckpointError;
use crate::file::{FRAME, RecordFile};
use crate::identity::Identity;
use crate::record::{Kind, Question, Record, payload, widened};

/// Answers may take this much of a new file at once. So may best points, and single terms.
const FREE_BYTES: f64 = 32e6;
/// Beyond that they must earn their room, by the time spent in the user's functions. What is
/// quicker to compute than this is computed again.
const BYTES_PER_SECOND: f64 = 10e6;

pub struct Journal {
    path: PathBuf,
    pub file: RecordFile,
    pub identity: Identity,
    /// Whether that may have aspects which the file lacks.
    has_grown: bool,
    stored: Stored,
    /// The questions put to the objective since the start or the last restart.
    pub asked: u64,
    /// Keys that were stored before the run asked for them.
    ahead: BTreeSet<u64>,
    /// The bytes that answers may still take, those that best points may, and those for terms.
    room: [f64; 3],
    /// `None` during the replay.
    pub live_since: Option<Instant>,
    pub has_diverged: bool,
    /// A failed write ends the run at its next question, once the answer in hand has been used.
    fault: Option<CheckpointError>,
}

/// What the file held when it was last read.
#[derive(Default)]
struct Stored {
    /// This alone is kept up to date.
    identity: Option<Identity>,
    /// The key and place of each answer that is still to be replayed.
    answers: BTreeSet<(u64, u64)>,
    /// The place of each term's answer by its key, in a round that was cut short.
    terms: BTreeMap<u64, u64>,
    /// The place of the first answer that has parts.
    first_parts: Option<u64>,
    /// The counts of the objective's answers since the last restart.
    turns: BTreeSet<u64>,
    /// The place and key of the last best point.
    best: Option<(u64, u64)>,
    /// The place of the point of the last restart, and the evaluations before that.
    restart: (Option<u64>, u64),
    /// Of f₁ and of f₂.
    evaluations: [u64; 2],
}

impl Stored {
    fn enter(&mut self, place: u64, record: Record) {
        let calls = match record.kind {
            None => return,
            Some(Kind::Problem) => {
                let text = String::from_utf8_lossy(&record.payload);
                return self.identity = Some(Identity(text.into_owned()));
            }
            Some(Kind::Best) => return self.best = Some((place, record.key)),
            Some(Kind::Restart) => {
                self.restart = (self.best.map(|(place, _)| place), record.count);
                return self.turns.clear();
            }
            Some(Kind::Term) => return self.terms.extend([(record.key, place)]),
            Some(Kind::Parts) => {
                self.terms.clear();
                self.first_parts.get_or_insert(place);
                Some([1, 1])
            }
            Some(Kind::Constraint | Kind::Jacobian) => None,
            Some(Kind::Value | Kind::Subgradient | Kind::Change) => Some([1, 1]),
            Some(Kind::First) => Some([1, 0]),
            Some(Kind::Second) => Some([0, 1]),
            Some(Kind::Hessian) => Some([0, 0]),
        };
        self.answers.insert((record.key, place));
        if let Some(calls) = calls {
            self.turns.insert(record.count);
            self.evaluations = [0, 1].map(|k| self.evaluations[k] + calls[k]);
        }
    }
}

impl Journal {
    pub fn open(path: &Path, problem: &str) -> Result<Self, CheckpointError> {
        let file = RecordFile::open(path).map_err(|cause| unusable(path, cause))?;
        let mut journal = Self {
            path: path.to_owned(),
            file,
            identity: Identity::named(problem),
            has_grown: false,
            stored: Stored::default(),
            asked: 0,
            ahead: BTreeSet::new(),
            room: [0.0; 3],
            live_since: None,
            has_diverged: false,
            fault: None,
        };
        journal.rewind()?;
        journal.admit(&journal.identity)?;
        Ok(journal)
    }

    pub fn stored_identity(&self) -> Option<&Identity> {
        self.stored.identity.as_ref()
    }

    /// Adds the aspects of `more` to the problem, unless the file contradicts them.
    pub fn identify(&mut self, more: &Identity) -> Result<(), CheckpointError> {
        self.admit(more)?;
        let mut identity = more.clone();
        identity.extend(&self.identity);
        (self.identity, self.has_grown) = (identity, true);
        Ok(())
    }

    /// Of a fit without a Jacobian, whose answers have this number right after f.
    pub fn residual_count(&mut self) -> Option<usize> {
        let is_plain = !self.stored_identity()?.has_subgradients()?;
        let place = self.stored.first_parts.filter(|_| is_plain)?;
        Some(*self.read(place).ok()?.get(1)? as usize)
    }

    /// Makes ready for a run of this problem, and returns whether the file has no answers.
    pub fn claim(&mut self, identity: &Identity) -> Result<bool, CheckpointError> {
        // A clone may have served an earlier run.
        if self.asked > 0 {
            self.rewind()?;
        }
        self.admit(identity)?;
        if self.stored.identity.is_none() {
            self.stored.identity = Some(identity.clone());
            self.append(Kind::Problem, 0, 0, identity.0.as_bytes());
        }
        let Stored {
            answers,
            terms,
            best,
            ..
        } = &self.stored;
        let is_blank = answers.is_empty() && terms.is_empty() && best.is_none();
        self.fault.clone().map_or(Ok(is_blank), Err)
    }

    /// Makes the file new again.
    pub fn clear(&mut self) -> Result<(), CheckpointError> {
        self.stored = Stored::default();
        let cleared = self.file.clear();
        cleared.map_err(|cause| unusable(&self.path, cause))
    }

    /// Empties a file that had at most one evaluation when it was read.
    pub fn forget_sole_answer(&mut self) -> Result<(), CheckpointError> {
        match self.stored.evaluations[0] <= 1 {
            true => self.clear(),
            false => Ok(()),
        }
    }

    /// The point of the last restart if there was one, and the evaluations before it.
    pub fn origin(&mut self) -> Result<(Option<Vec<f64>>, u64), CheckpointError> {
        let (place, evaluations) = self.stored.restart;
        Ok((
            place.map(|place| self.read(place)).transpose()?,
            evaluations,
        ))
    }

    /// Notes that the run begins anew from the best stored point.
    pub fn restart(&mut self) -> Result<(), CheckpointError> {
        let [first, second] = self.stored.evaluations;
        self.append(Kind::Restart, first.max(second), 0, &[]);
        self.fault.clone().map_or(Ok(()), Err)?;
        self.rewind()
    }

    pub fn end_replay(&mut self) {
        self.live_since.get_or_insert_with(Instant::now);
    }

    /// The number of a question to the objective, and its stored answer.
    ///
    /// Batches finish in any order and some answers are never stored, so a missing one is no
    /// fault. But if the stored run asked something else at this turn, the two have parted.
    pub fn take_turn(
        &mut self,
        question: Question,
    ) -> Result<(u64, Option<Vec<f64>>), CheckpointError> {
        let turn = self.asked;
        self.asked += 1;
        let answer = self.recall(question)?;
        let is_last = self.stored.turns.last().is_none_or(|&last| turn >= last);
        // A sweep by changes spends the last evaluation that a limit allows on another point.
        let was_cut_short = is_last && question.kind == Kind::Change;
        let is_other = answer.is_none() && self.stored.turns.contains(&turn) && !was_cut_short;
        if is_other && self.live_since.is_none() {
            self.has_diverged = true;
            return Err(self.error("holds other points than the run asks for".into()));
        }
        if is_last {
            self.end_replay();
        }
        Ok((turn, answer))
    }

    /// A question that was asked several times gets its answers in order, as noise makes them
    /// differ. A constraint's last answer stays, since how often that is asked may vary.
    pub fn recall(&mut self, question: Question) -> Result<Option<Vec<f64>>, CheckpointError> {
        self.fault.clone().map_or(Ok(()), Err)?;
        let key = question.key;
        let mut found = self.stored.answers.range((key, 0)..=(key, u64::MAX));
        let Some(&(_, place)) = found.next() else {
            return Ok(None);
        };
        if found.next().is_some() || question.kind != Kind::Constraint {
            self.stored.answers.remove(&(key, place));
        }
        self.read(place).map(Some)
    }

    pub fn earn(&mut self, time: Duration) {
        let earned = BYTES_PER_SECOND * time.as_secs_f64();
        self.room[..2].iter_mut().for_each(|room| *room += earned);
    }

    /// `answer` must know its length.
    pub fn store(&mut self, question: Question, turn: u64, answer: impl Iterator<Item = f64>) {
        if !self.ahead.remove(&question.key) && spend(&mut self.room[0], answer.size_hint().0) {
            self.append(question.kind, turn, question.key, &payload(answer));
        }
    }

    /// The answer of a term in a round that was cut short. One that cannot be read is computed again.
    pub fn recall_term(&mut self, question: Question) -> Option<Vec<f64>> {
        let place = self.stored.terms.remove(&question.key)?;
        self.read(place).ok()
    }

    /// Terms earn a room of their own, so that they never crowd out their rounds.
    pub fn store_term(&mut self, question: Question, time: Duration, answer: &[f64]) {
        self.room[2] += BYTES_PER_SECOND * time.as_secs_f64();
        if spend(&mut self.room[2], answer.len()) {
            self.append(question.kind, 0, question.key, &payload(widened(answer)));
        }
    }

    pub fn store_ahead<T: Real>(&mut self, question: Question, answer: &[T]) {
        if self.stored.identity.is_some() {
            self.store(question, 0, widened(answer));
            self.ahead.insert(question.key);
        }
    }

    pub fn store_best<T: Real>(&mut self, x: &[T]) {
        if self.live_since.is_none() || !spend(&mut self.room[1], x.len()) {
            return;
        }
        let key = Question::new(Kind::Best, 0, x).key;
        if self.stored.best.is_none_or(|(_, stored)| stored != key) {
            self.append(Kind::Best, 0, key, &payload(widened(x)));
        }
    }

    pub fn error(&self, cause: String) -> CheckpointError {
        let path = self.path.clone();
        CheckpointError { path, cause }
    }

    /// Reads the file, for a replay from its last restart.
    fn rewind(&mut self) -> Result<(), CheckpointError> {
        let mut stored = Stored::default();
        let scanned = self.file.scan(|place, record| stored.enter(place, record));
        scanned.map_err(|cause| unusable(&self.path, cause))?;
        (self.stored, self.asked) = (stored, 0);
        (self.live_since, self.has_diverged) = (None, false);
        self.ahead.clear();
        self.room = [(FREE_BYTES - self.file.len() as f64).max(0.0); 3];
        Ok(())
    }

    fn admit(&self, identity: &Identity) -> Result<(), CheckpointError> {
        let stored = self.stored.identity.as_ref();
        match stored.and_then(|stored| stored.difference(identity)) {
            None => Ok(()),
            Some(aspect) => Err(self.error(format!(
                "belongs to another problem, which differs in {aspect}; \
                 give another path, or delete the file to start anew"
            ))),
        }
    }

    fn read(&mut self, place: u64) -> Result<Vec<f64>, CheckpointError> {
        let record = self.file.read(place);
        Ok((record.map_err(|cause| unusable(&self.path, cause))?).numbers())
    }

    /// A file learns new aspects only along with an answer, so a mere replay commits it to nothing.
    fn append(&mut self, kind: Kind, count: u64, key: u64, payload: &[u8]) {
        // Before its claim, and once it is cleared, a file has no problem to belong to.
        let Some(stored) = &mut self.stored.identity else {
            return;
        };
        let mut written = Ok(());
        if std::mem::take(&mut self.has_grown) && stored.extend(&self.identity) {
            let record = Record::encode(Kind::Problem, 0, 0, stored.0.as_bytes());
            written = self.file.append(&record);
        }
        let record = Record::encode(kind, count, key, payload);
        if let Err(cause) = written.and_then(|()| self.file.append(&record)) {
            self.fault = Some(self.error(format!("cannot be written: {cause}")));
        }
    }
}

/// Takes the bytes of a record with so many `numbers` from `room`, if it has them.
fn spend(room: &mut f64, numbers: usize) -> bool {
    let bytes = (FRAME + Record::HEAD + 8 * numbers) as f64;
    let fits = bytes <= *room;
    if fits {
        *room -= bytes;
    }
    fits
}

fn unusable(path: &Path, cause: io::Error) -> CheckpointError {
    CheckpointError {
        path: path.to_owned(),
        cause: format!("cannot be used: {cause}"),
    }
}
