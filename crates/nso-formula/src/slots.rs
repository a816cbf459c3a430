//! Where the entries of an operand lie.

use std::sync::Arc;

/// A list of slots. Runs and repeats, which are most, take no memory and need no gathering.
#[derive(Clone, Debug, PartialEq)]
pub enum Slots {
    Run { first: u32, len: u32 },
    Repeat { slot: u32, len: u32 },
    List(Arc<Vec<u32>>),
}

impl Slots {
    pub const NONE: Self = Self::Run { first: 0, len: 0 };

    pub fn new(slots: &[usize]) -> Self {
        let (first, len) = (slots.first().copied().unwrap_or(0), slots.len() as u32);
        if slots.iter().zip(first..).all(|(&slot, next)| slot == next) {
            let first = first as u32;
            Self::Run { first, len }
        } else if slots.iter().all(|&slot| slot == first) {
            let slot = first as u32;
            Self::Repeat { slot, len }
        } else {
            Self::List(Arc::new(slots.iter().map(|&slot| slot as u32).collect()))
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Run { len, .. } | Self::Repeat { len, .. } => *len as usize,
            Self::List(slots) => slots.len(),
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::List(slots) => size_of_val(&slots[..]),
            _ => 0,
        }
    }

    #[inline]
    pub fn at(&self, i: usize) -> usize {
        match self {
            Self::Run { first, .. } => *first as usize + i,
            Self::Repeat { slot, .. } => *slot as usize,
            Self::List(slots) => slots[i] as usize,
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.len()).map(|i| self.at(i))
    }

    /// Their entries of `all`, side by side.
    #[inline]
    pub fn read<'a>(&self, all: &'a [f64], spare: &'a mut Vec<f64>) -> &'a [f64] {
        spare.clear();
        match self {
            Self::Run { first, len } => return &all[*first as usize..][..*len as usize],
            Self::Repeat { slot, len } => spare.resize(*len as usize, all[*slot as usize]),
            Self::List(slots) => spare.extend(slots.iter().map(|&slot| all[slot as usize])),
        }
        spare
    }

    /// Adds `shares` to their entries of `all`.
    #[inline]
    pub fn add(&self, shares: &[f64], all: &mut [f64]) {
        match self {
            Self::Run { first, .. } => (all[*first as usize..].iter_mut().zip(shares))
                .for_each(|(sum, share)| *sum += share),
            Self::Repeat { slot, .. } => all[*slot as usize] += crate::reduction::sum(shares),
            Self::List(slots) => {
                (slots.iter().zip(shares)).for_each(|(&slot, share)| all[slot as usize] += share);
            }
        }
    }
}
