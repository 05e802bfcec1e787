//! A rough look at a text before the YAML library gets it.
//!
//! That library reads a whole document before any limit can apply, at some hundred bytes for each
//! value, and takes quadratic time over nested brackets.

#[derive(Debug, PartialEq)]
pub(super) enum Excess {
    Depth,
    Items,
}

/// Where `text` first goes too far. It does not parse, so give it limits that no sane file nears.
pub(super) fn screen(text: &str, max_depth: usize, max_items: usize) -> Option<(usize, Excess)> {
    let (mut brackets, mut dashes, mut items) = (0usize, 0, 0);
    // The byte that ends the quote or comment that we are in.
    let mut closer = None;
    let (mut previous, mut may_begin_value, mut is_escaped) = (b'\n', true, false);
    for (index, byte) in text.bytes().enumerate() {
        match (byte, closer) {
            (b'\n', _) => (closer, dashes) = (None, 0),
            (_, Some(end)) if byte == end && !is_escaped => closer = None,
            (_, Some(_)) => {}
            (b'"' | b'\'', None) if may_begin_value || previous == byte => closer = Some(byte),
            (b'#', None) if previous.is_ascii_whitespace() => closer = Some(b'\n'),
            (b'[' | b'{', None) => brackets += 1,
            (b']' | b'}', None) => brackets = brackets.saturating_sub(1),
            (b',', None) => items += 1,
            (b' ', None) if b"-?".contains(&previous) => (dashes, items) = (dashes + 1, items + 1),
            (b' ' | b'-' | b'?', None) => {}
            _ => dashes = 0,
        }
        if brackets + dashes > max_depth {
            return Some((index, Excess::Depth));
        }
        if items > max_items {
            return Some((index, Excess::Items));
        }
        is_escaped = closer == Some(b'"') && byte == b'\\' && !is_escaped;
        may_begin_value = b"\n[{,:-?".contains(&byte) || (may_begin_value && byte == b' ');
        previous = byte;
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_and_comments_neither_count_nor_hide_what_follows() {
        let excess = |text| screen(text, 2, 4).map(|(_, excess)| excess);
        for text in ["a: '[[['", "a: 'it''s [[['", r#"a: "\"[[[""#, "# [[[", "a: b - c - d - e"] {
            assert_eq!(excess(text), None, "{text}");
        }
        for text in ["[it's, [[", "[ # ]\n[ # ]\n[", r#"["\\", [["#, "- - - a", "? ? ? a"] {
            assert_eq!(excess(text), Some(Excess::Depth), "{text}");
        }
        assert_eq!(excess("[a,a,a,a,a,a]"), Some(Excess::Items));
    }
}
