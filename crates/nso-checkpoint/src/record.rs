//! What a checkpoint holds. Every number is little-endian.
//!
//! A record is a byte for its kind, a `u64` count, a `u64` key and a payload. Readers skip kinds
//! that they do not know, so a new kind of answer needs no new version.

use std::hash::Hasher;

use nso_kernels::Real;
use twox_hash::XxHash64;

macro_rules! kinds {
    ($($(#[$doc:meta])* $kind:ident = $code:literal,)+) => {
        /// The payload is a list of `f64`, except in the first kind.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Kind {
            $($(#[$doc])* $kind = $code,)+
        }

        impl Kind {
            fn from_code(code: u8) -> Option<Self> {
                match code {
                    $($code => Some(Self::$kind),)+
                    _ => None,
                }
            }
        }
    };
}

kinds! {
    /// The problem's [`Identity`](crate::identity::Identity), as text. A later one has more aspects.
    Problem = 0,
    /// A new best point.
    Best = 1,
    /// The run began anew from the last best point. The count is of the evaluations before.
    Restart = 2,
    /// f. In the objective's answers, the count is of the questions before, since any restart.
    Value = 16,
    /// f and a subgradient.
    Subgradient = 17,
    /// The same of f₁.
    First = 18,
    /// The same of f₂.
    Second = 19,
    /// f after a change of one coordinate.
    Change = 20,
    /// Row after row.
    Hessian = 21,
    /// Of a fit or a sum: f, a subgradient if one was asked for, the number of parts and their
    /// values, the length and entries of each term's solution, and the slopes as in a Jacobian unless they
    /// are constant. Each fit of a sum comes before the number of parts, as a length and its own parts.
    /// If terms have caveats, −1 follows, the sum of their gaps, and each violation with its subgradient as a row.
    Parts = 22,
    /// Of one term, until its round has a record: the value, the length and entries of its solution,
    /// and its subgradient as a row of a Jacobian. If −1 and a gap follow, it is a cut; if −1 alone, the value is a
    /// violation.
    Term = 23,
    /// The values of one constraint function.
    Constraint = 32,
    /// For each row: the number of its entries, their columns unless it is dense, and the entries.
    Jacobian = 33,
}

/// A call of one of the user's functions. The key stands for its arguments, which are not stored.
#[derive(Clone, Copy)]
pub struct Question {
    pub kind: Kind,
    pub key: u64,
}

impl Question {
    /// `index` tells apart the functions of one kind.
    pub fn new<T: Real>(kind: Kind, index: usize, x: &[T]) -> Self {
        let key = digest((index as u64) << 8 | kind as u64, widened(x));
        Self { kind, key }
    }

    /// The part of this round that one `term` answers.
    pub fn of_term(self, term: usize) -> Self {
        let (kind, key) = (Kind::Term, digest(self.key, [term as f64].into_iter()));
        Self { kind, key }
    }
}

pub struct Record {
    /// `None` for a kind from a later release.
    pub kind: Option<Kind>,
    pub count: u64,
    pub key: u64,
    pub payload: Vec<u8>,
}

impl Record {
    /// The bytes before the payload.
    pub const HEAD: usize = 17;

    pub fn encode(kind: Kind, count: u64, key: u64, payload: &[u8]) -> Vec<u8> {
        let (count, key) = (count.to_le_bytes(), key.to_le_bytes());
        [&[kind as u8][..], &count, &key, payload].concat()
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (&code, rest) = bytes.split_first()?;
        let (count, rest) = rest.split_first_chunk()?;
        let (key, payload) = rest.split_first_chunk()?;
        Some(Self {
            kind: Kind::from_code(code),
            count: u64::from_le_bytes(*count),
            key: u64::from_le_bytes(*key),
            payload: payload.to_vec(),
        })
    }

    pub fn numbers(&self) -> Vec<f64> {
        let (numbers, _) = self.payload.as_chunks();
        numbers.iter().copied().map(f64::from_le_bytes).collect()
    }
}

pub fn payload(numbers: impl Iterator<Item = f64>) -> Vec<u8> {
    numbers.flat_map(f64::to_le_bytes).collect()
}

pub fn widened<T: Real>(vector: &[T]) -> impl ExactSizeIterator<Item = f64> + Clone {
    vector.iter().map(|entry| entry.wide())
}

/// A hash that is the same on every platform and in every release.
pub fn digest(seed: u64, numbers: impl Iterator<Item = f64>) -> u64 {
    let mut hasher = XxHash64::with_seed(seed);
    numbers.for_each(|number| hasher.write(&number.to_le_bytes()));
    hasher.finish()
}
