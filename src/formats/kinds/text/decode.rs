//! From the bytes of a text file to its characters.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{Result, input_error, require};

/// The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 betray.
pub(super) fn marked(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(512)];
    let zeros = |parity| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or(match (zeros(0), zeros(1)) {
        (0, odd) if odd > head.len() / 4 => Some(UTF_16LE),
        (even, 0) if even > head.len() / 4 => Some(UTF_16BE),
        _ => None,
    })
}

pub(in crate::formats::kinds) struct Decoded {
    /// With `\n` for line ends.
    pub text: String,
    /// Whether the code page is a guess.
    pub is_guess: bool,
}

/// `label` names the code page of bytes that do not declare their own.
pub(in crate::formats::kinds) fn decode(bytes: Vec<u8>, label: Option<&str>) -> Result<Decoded> {
    require!(
        !bytes.starts_with(b"\xff\xfe\0\0") && !bytes.starts_with(b"\0\0\xfe\xff"),
        "it is UTF-32 text; save it as UTF-8"
    );
    let named = label.map(|label| {
        Encoding::for_label(label.as_bytes()).ok_or_else(|| {
            input_error!("data.text.encoding {label:?} is unknown; use a name such as \"windows-1250\"")
        })
    });

    let mut is_guess = false;
    let mut text = match marked(&bytes).or(named.transpose()?) {
        Some(encoding) if encoding != UTF_8 => encoding.decode(&bytes).0.into_owned(),
        _ => String::from_utf8(bytes).unwrap_or_else(|error| {
            is_guess = true;
            WINDOWS_1252.decode(error.as_bytes()).0.into_owned()
        }),
    };

    // Files that were joined have marks in the middle, and DOS ended a file with Ctrl-Z.
    for (found, meant) in [("\u{feff}", ""), ("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), ("\x1a", "")] {
        if text.contains(found) {
            text = text.replace(found, meant);
        }
    }
    Ok(Decoded { text, is_guess })
}

/// The text of a configuration file, as any editor saved it.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    const LONGEST: u64 = 16 << 20;
    let unreadable = |error: &dyn Display| input_error!("cannot read {}: {error}", path.display());
    let mut bytes = Vec::new();
    let file = File::open(path).map_err(|error| unreadable(&error))?;
    file.take(LONGEST + 1).read_to_end(&mut bytes).map_err(|error| unreadable(&error))?;

    let too_long = bytes.len() as u64 > LONGEST;
    let text = decode(bytes, None).map_err(|error| unreadable(&error))?.text;
    require!(
        !too_long && !text.contains('\0'),
        "{0} is not a configuration file; if it is data, `resdmd init {0}` writes one for it",
        path.display()
    );
    Ok(text)
}
