//! Rewrites the dotted keys in a message into the names that a front gives them.

/// Replaces each word of the form `section.key` for which `spell` has another name. Text in double quotes is the
/// user's own, and stays.
pub(crate) fn respell(message: &str, spell: impl Fn(&str) -> Option<String>) -> String {
    let is_part_of_word = |c: char| c.is_alphanumeric() || ['_', '.', '/'].contains(&c);
    let mut respelled = String::new();
    let mut quoted = false;
    for piece in message.split_inclusive(|c| !is_part_of_word(c)) {
        let word = piece.trim_end_matches(|c| !is_part_of_word(c)).trim_end_matches('.');
        let name = if quoted || !word.contains('.') { None } else { spell(word) };
        respelled += name.as_deref().unwrap_or(word);
        respelled += &piece[word.len()..];
        quoted ^= piece.ends_with('"');
    }
    respelled
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_keys_change() {
        let spell = |key: &str| (key == "data.delay").then(|| "delay".to_owned());
        assert_eq!(
            respell(
                "lower data.delay. Not \"data.delay\", my/data.delay or data.delays (data.delay + 1.5)",
                spell
            ),
            "lower delay. Not \"data.delay\", my/data.delay or data.delays (delay + 1.5)"
        );
    }
}
