//! The inner loops of the lexer, which take eight bytes at a step where they can.

const IN_BARE_NAME: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b':');
        byte += 1;
    }
    table
};

/// How many letters, digits, `_` and `:` `text` starts with.
#[inline]
pub(super) fn name_length(text: &[u8]) -> usize {
    let ends_name = |byte: &u8| !IN_BARE_NAME[usize::from(*byte)];
    let (words, tail) = text.as_chunks::<8>();
    for (count, word) in words.iter().enumerate() {
        if let Some(at) = word.iter().position(ends_name) {
            return 8 * count + at;
        }
    }
    8 * words.len() + tail.iter().position(ends_name).unwrap_or(tail.len())
}

/// Where the first `"` or `\` is. Most values end before `memchr2` would have got going.
#[inline]
pub(super) fn quote_or_backslash(text: &[u8]) -> Option<usize> {
    let (words, tail) = text.as_chunks::<8>();
    for (count, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        let marks = mark_first(b'"', word) | mark_first(b'\\', word);
        if marks != 0 {
            return Some(8 * count + marks.trailing_zeros() as usize / 8);
        }
    }
    tail.iter().position(|byte| matches!(byte, b'"' | b'\\')).map(|at| 8 * words.len() + at)
}

/// Sets the top bit of the lowest byte of `word` that equals `byte`, and no bit below it.
#[inline]
fn mark_first(byte: u8, word: u64) -> u64 {
    let all = |byte| u64::from_le_bytes([byte; 8]);
    let difference = word ^ all(byte);
    difference.wrapping_sub(all(1)) & !difference & all(0x80)
}

/// The value of `text` if it is all digits, and few enough for an `f64` to be exact.
#[inline]
pub(super) fn small_integer(text: &[u8]) -> Option<f64> {
    if !(1..=15).contains(&text.len()) {
        return None;
    }
    let append =
        |sum: i64, byte: &u8| byte.is_ascii_digit().then(|| 10 * sum + i64::from(byte - b'0'));
    text.iter().try_fold(0, append).map(|sum| sum as f64)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::properties::seeded;
    use super::*;

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn words_are_scanned_as_single_bytes_would_be(text in r#"[a-z0-9_:]{0,20}[!-#\[-\]aâÜ]{0,20}"#) {
            let name = text.bytes().take_while(|it| it.is_ascii_alphanumeric() || b"_:".contains(it));
            prop_assert_eq!(name_length(text.as_bytes()), name.count());
            prop_assert_eq!(quote_or_backslash(text.as_bytes()), text.find(['"', '\\']));
        }

        #[test]
        fn a_small_integer_is_the_float_of_the_same_digits(text in "[0-9]{0,20}[/:]?") {
            let expected = text.parse().ok().filter(|_| text.len() <= 15);
            prop_assert_eq!(small_integer(text.as_bytes()), expected);
        }
    }
}
