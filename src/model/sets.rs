//! Sets of states.

use bitvec::prelude::*;

/// A set of states, one bit each.
pub type StateSet = BitVec<u64>;

const WORD_BITS: usize = u64::BITS as usize;

/// The members of a set, ascending. `iter_ones` takes some 150 instructions for each.
pub fn members_of(set: &StateSet) -> impl Iterator<Item = usize> {
    let mut words = set.chunks(WORD_BITS).enumerate();
    let mut first = 0;
    let mut word = 0u64;
    std::iter::from_fn(move || {
        while word == 0 {
            let (place, bits) = words.next()?;
            first = place * WORD_BITS;
            word = bits.load_le();
        }
        let bit = word.trailing_zeros() as usize;
        word &= word - 1;
        Some(first + bit)
    })
}

/// The states whose flag is `wanted`.
pub fn set_where(flags: &[bool], wanted: bool) -> StateSet {
    let word =
        |flags: &[bool]| flags.iter().rfold(0, |word, &flag| word << 1 | u64::from(flag == wanted));
    let mut set = StateSet::from_vec(flags.chunks(WORD_BITS).map(word).collect());
    set.truncate(flags.len());
    set
}
