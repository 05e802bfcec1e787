//! Quoting other people's text in messages.

/// How much of an input a message repeats.
const EXCERPT_CHARS: usize = 120;

/// The start of `text` on one line, safe to print to a terminal or a log.
pub(crate) fn excerpt(text: &str) -> String {
    shorten(text, EXCERPT_CHARS)
}

/// As [`excerpt`], with a length of the caller's choice.
pub(crate) fn shorten(text: &str, max_chars: usize) -> String {
    let mut chars = text.chars();
    let mut short = String::new();
    for char in chars.by_ref().take(max_chars) {
        if char.is_control() {
            short.extend(char.escape_debug());
        } else {
            short.push(char);
        }
    }
    if chars.next().is_some() {
        short.push('…');
    }
    short
}

/// The candidates that `word` is plausibly a misspelling of, the closest first.
pub(crate) fn nearest<'a>(
    word: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Vec<&'a str> {
    let word = excerpt(word).to_lowercase();
    let mut scored: Vec<_> = candidates
        .into_iter()
        .filter_map(|candidate| {
            let lowercase = excerpt(candidate).to_lowercase();
            let score = strsim::normalized_damerau_levenshtein(&word, &lowercase);
            let is_part = word.len() >= 4 && lowercase.contains(&word);
            (score >= 0.6 || is_part).then_some((score, candidate))
        })
        .collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(b.1)));
    scored.dedup();
    scored.into_iter().map(|(_, candidate)| candidate).take(3).collect()
}

/// Those of `parts` that are not empty, with semicolons between them.
pub(crate) fn join_parts<'a>(parts: impl IntoIterator<Item = &'a str>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("; ")
}

/// What a caught panic said.
pub(crate) fn describe_panic(payload: &dyn std::any::Any) -> String {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    format!(
        "it panicked: {}",
        excerpt(owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("?"))
    )
}

/// `1 rule`, `2 rules`
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `` `a`, `b`, `c` ``
pub(crate) fn quoted_list<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    let quoted: Vec<_> = words.into_iter().map(|word| format!("`{}`", excerpt(word))).collect();
    quoted.join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_excerpt_is_short_and_holds_no_control_characters() {
        assert_eq!(excerpt("a\n\x1b[0m"), "a\\n\\u{1b}[0m");
        assert_eq!(excerpt(&"é".repeat(500)).chars().count(), EXCERPT_CHARS + 1);
    }

    #[test]
    fn nearest_finds_typos_and_parts_but_not_strangers() {
        let names = ["process_threads", "go_threads", "up"];
        assert_eq!(nearest("proces_threds", names), ["process_threads"]);
        assert_eq!(nearest("threads", names), ["go_threads", "process_threads"]);
        assert!(nearest("latency", names).is_empty());
    }
}
