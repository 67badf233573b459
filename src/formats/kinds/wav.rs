//! WAV with integer or floating-point samples, also in its extensible, big-endian and 64-bit forms.
//!
//! A file is a list of chunks, each with a name and a length. `fmt ` describes the samples, which `data` holds
//! frame by frame. Integers are scaled so that full scale is 1.

use super::format::{Format, Source};
use crate::error::{Result, input_error, require};
use crate::formats::contents::{Contents, Variable};
use crate::formats::reading::{Arena, Element, Number, Storage};

const INTEGER: u64 = 1;
const FLOAT: u64 = 3;
const EXTENSIBLE: u64 = 0xfffe;

/// A program that writes to a pipe cannot go back to state the length, and leaves one of these. sox rounds its
/// 0x7fff_f000 down to whole frames.
const UNKNOWN_LENGTHS: [u64; 5] = [0x7fff_0000, 0x7fff_f000, 0x7fff_ffff, 0x8000_0000, 0xffff_ffff];

pub(super) struct Wav;

struct Encoding {
    channels: u64,
    rate: u64,
    element: Element,
}

impl Format for Wav {
    fn recognises(&self, source: &Source) -> bool {
        matches!(source.head.get(..4), Some(b"RIFF" | b"RIFX" | b"RF64" | b"BW64"))
            && source.head.get(8..12) == Some(b"WAVE")
    }

    fn scan(&self, source: &Source, _: &mut Arena) -> Result<Contents> {
        let big_endian = source.head.starts_with(b"RIFX");
        let stated_end = 8 + source.fields(4, big_endian).unsigned(4)?;
        let mut encoding = None;
        let mut long_length = 0;

        let mut at = 12;
        loop {
            let mut fields = source.fields(at, big_endian);
            let name = fields.bytes(4)?;
            let length = fields.unsigned(4)?;
            require!(
                name.iter().all(|byte| (b' '..=b'~').contains(byte)),
                "its WAV header is corrupt; save it again"
            );
            at += 8;

            match &name[..] {
                b"fmt " => encoding = Some(Encoding::read(source, at, big_endian)?),
                b"ds64" => {
                    fields.skip(8)?;
                    long_length = fields.unsigned(8)?;
                }
                b"data" => {
                    let encoding =
                        encoding.ok_or_else(|| input_error!("it has no format before its samples"))?;
                    // A recorder that was interrupted leaves the header of a file without samples.
                    let is_unfinished = length == 0 && stated_end <= at;
                    let length = if length == u64::from(u32::MAX) && long_length > 0 {
                        long_length
                    } else if is_unfinished || encoding.is_unknown(length) {
                        source.length - at
                    } else {
                        length
                    };
                    return Ok(encoding.contents(at, length));
                }
                _ => {}
            }
            at += length.next_multiple_of(2);
        }
    }
}

impl Encoding {
    fn read(source: &Source, at: u64, big_endian: bool) -> Result<Self> {
        let mut fields = source.fields(at, big_endian);
        let mut code = fields.unsigned(2)?;
        let channels = fields.unsigned(2)?;
        let rate = fields.unsigned(4)?;
        let _bytes_per_second = fields.unsigned(4)?;
        let frame_bytes = fields.unsigned(2)?;
        if code == EXTENSIBLE {
            fields.skip(10)?;
            code = fields.unsigned(4)?;
        }
        require!(
            matches!(code, INTEGER | FLOAT),
            "its samples are compressed (WAV format {code}); save it as PCM"
        );

        let corrupt = || {
            input_error!(
                "its header claims {channels} channels in {frame_bytes} bytes at {rate} Hz; the file is corrupt"
            )
        };
        if rate == 0 || channels == 0 || frame_bytes % channels != 0 {
            return Err(corrupt());
        }
        let number = match (code, frame_bytes / channels) {
            (FLOAT, size @ (4 | 8)) => Number::Float(size as u8),
            (INTEGER, 1) => Number::Unsigned(1),
            (INTEGER, size @ 2..=8) => Number::Signed(size as u8),
            _ => return Err(corrupt()),
        };
        Ok(Self { channels, rate, element: Element::new(number, big_endian).ok_or_else(corrupt)? })
    }

    fn frame_bytes(&self) -> u64 {
        self.channels * self.element.size() as u64
    }

    fn is_unknown(&self, length: u64) -> bool {
        UNKNOWN_LENGTHS.iter().any(|&mark| length == mark || length == mark - mark % self.frame_bytes())
    }

    fn contents(&self, offset: u64, length: u64) -> Contents {
        let size = self.element.size();
        let mut shape = vec![(length / self.frame_bytes()) as usize];
        let mut strides = vec![self.frame_bytes()];
        let mut dimensions = vec!["time".to_owned()];
        if self.channels > 1 {
            shape.push(self.channels as usize);
            strides.push(size as u64);
            dimensions.push("channel".to_owned());
        }

        let storage = Storage::plain(offset, strides, self.element);
        let mut variable = Variable { dimensions, ..Variable::new("x", shape, storage) };
        if !self.element.is_float() {
            variable.packing.scale = 0.5_f64.powi(8 * size as i32 - 1);
            // Bytes are unsigned, with silence at 128.
            variable.packing.offset = if size == 1 { -1.0 } else { 0.0 };
        }
        Contents {
            dt: Some(1.0 / self.rate as f64),
            time_unit: Some("s".into()),
            ..Contents::new("WAV", vec![variable])
        }
    }
}
