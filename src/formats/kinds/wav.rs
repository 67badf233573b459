//! WAV with integer or floating-point samples, also in its extensible, big-endian and 64-bit forms.
//! Integers are scaled so that full scale is 1.

use super::{Format, Source};
use crate::error::{Result, input_error, require};
use crate::formats::contents::{Contents, Variable};
use crate::formats::reading::{Arena, Element, Number, Storage};

const INTEGER: u64 = 1;
const FLOAT: u64 = 3;
const EXTENSIBLE: u64 = 0xfffe;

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
        let (mut at, mut encoding, mut long_length) = (12, None, None);
        loop {
            let mut fields = source.fields(at, big_endian);
            let (name, length) = (fields.bytes(4)?, fields.unsigned(4)?);
            require!(
                name.iter().all(|byte| (b' '..=b'~').contains(byte)),
                "its WAV header is corrupt; save it again"
            );
            at += 8;
            match &name[..] {
                b"fmt " => encoding = Some(Encoding::read(source, at, big_endian)?),
                b"ds64" => long_length = Some(fields.skip(8).and_then(|()| fields.unsigned(8))?),
                b"data" => {
                    let encoding =
                        encoding.ok_or_else(|| input_error!("it has no format before its samples"))?;
                    // All ones stand for a length given earlier, or unknown because the file was streamed.
                    let unstated = length == u64::from(u32::MAX);
                    return Ok(encoding.contents(
                        at,
                        if unstated { long_length.unwrap_or(source.length - at) } else { length },
                    ));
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
        let (mut code, channels, rate) = (fields.unsigned(2)?, fields.unsigned(2)?, fields.unsigned(4)?);
        let frame_bytes = fields.skip(4).and_then(|()| fields.unsigned(2))?;
        if code == EXTENSIBLE {
            code = fields.skip(10).and_then(|()| fields.unsigned(4))?;
        }
        require!(
            matches!(code, INTEGER | FLOAT),
            "its samples are compressed (WAV format {code}); save it as PCM"
        );
        let number = match frame_bytes.checked_div(channels).filter(|size| size * channels == frame_bytes) {
            Some(size @ (4 | 8)) if code == FLOAT => Some(Number::Float(size as u8)),
            Some(1) if code == INTEGER => Some(Number::Unsigned(1)),
            Some(size @ 2..=8) if code == INTEGER => Some(Number::Signed(size as u8)),
            _ => None,
        };
        let element = number.and_then(|number| Element::new(number, big_endian)).filter(|_| rate > 0);
        let element = element.ok_or_else(|| {
            input_error!("its header claims {channels} channels in {frame_bytes} bytes at {rate} Hz; the file is corrupt")
        })?;
        Ok(Self { channels, rate, element })
    }

    fn contents(self, offset: u64, length: u64) -> Contents {
        let Self { channels, rate, element } = self;
        let size = element.size() as u64;
        let (mut shape, mut strides) = (vec![(length / (size * channels)) as usize], vec![size * channels]);
        if channels > 1 {
            shape.push(channels as usize);
            strides.push(size);
        }
        let mut variable = Variable::new("x", shape, Storage::plain(offset, strides, element));
        variable.dimensions =
            ["time", "channel"].into_iter().take(variable.shape.len()).map(String::from).collect();
        if !element.is_float() {
            variable.packing.scale = 0.5_f64.powi(8 * size as i32 - 1);
            variable.packing.offset = if size == 1 { -1.0 } else { 0.0 };
        }
        Contents {
            dt: Some(1.0 / rate as f64),
            time_unit: Some("s".into()),
            ..Contents::new("WAV", vec![variable])
        }
    }
}
