//! Sets of states.

use bitvec::prelude::*;

/// A set of states, one bit each.
pub type StateSet = BitVec<u64>;

const WORD_BITS: usize = u64::BITS as usize;

/// The members of a set, ascending. `iter_ones` takes some 150 instructions for each.
pub fn members_of(set: &StateSet) -> impl Iterator<Item = usize> {
    let mut words = set.as_raw_slice().iter().enumerate();
    let mut first = 0;
    let mut word = 0u64;
    // A set is never made from a part of another, so it starts with a word.
    assert!(set.as_bitptr().bit().into_inner() == 0);
    std::iter::from_fn(move || {
        while word == 0 {
            let (place, &bits) = words.next()?;
            first = place * WORD_BITS;
            word = bits;
        }
        let member = first + word.trailing_zeros() as usize;
        word &= word - 1;
        // The last word may have stray bits past the end.
        (member < set.len()).then_some(member)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stray_bits_past_the_end_are_no_members() {
        for length in [0, 1, 63, 64, 65, 130] {
            let mut set = StateSet::repeat(true, 200);
            set.truncate(length);
            assert!(members_of(&set).eq(0..length));
            assert_eq!(members_of(&!set).next(), None);
        }
    }
}
