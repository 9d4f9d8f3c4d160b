//! The order in which the members of a component are listed.

/// Fewer members are sorted faster by comparison than by a bit set.
const MIN_BIT_SORT: usize = 32;
const WORD_BITS: usize = u64::BITS as usize;

/// The members in descending order: near enough successors first, and the order of memory.
pub fn descending(members: &[u32]) -> Vec<u32> {
    let mut least = u32::MAX;
    let mut greatest = 0;
    for &state in members {
        least = least.min(state);
        greatest = greatest.max(state);
    }
    let words = (greatest - least) as usize / WORD_BITS + 1;
    if members.len() < words.max(MIN_BIT_SORT) {
        let mut sorted = members.to_vec();
        sorted.sort_unstable_by(|a, b| b.cmp(a));
        return sorted;
    }
    let mut gaps = vec![0u64; words];
    for &state in members {
        let gap = (greatest - state) as usize;
        gaps[gap / WORD_BITS] |= 1 << (gap % WORD_BITS);
    }
    let mut sorted = Vec::with_capacity(members.len());
    for (position, mut word) in gaps.into_iter().enumerate() {
        let first = greatest - (position * WORD_BITS) as u32;
        while word != 0 {
            sorted.push(first - word.trailing_zeros());
            word &= word - 1;
        }
    }
    sorted
}
