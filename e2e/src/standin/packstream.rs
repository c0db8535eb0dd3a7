//! PackStream, Bolt's encoding, for the values that JSON also has: administration commands need no others.

use anyhow::{Context, Result, bail, ensure};
use bytes::{Buf, BufMut};
use serde_json::Value;

const MAX_DEPTH: usize = 64;

/// Reads a message as its tag and fields.
pub fn decode(mut bytes: &[u8]) -> Result<(u8, Vec<Value>)> {
    let (marker, tag) = (bytes.try_get_u8()?, bytes.try_get_u8()?);
    ensure!(marker & 0xF0 == 0xB0, "a message must be a structure");
    Ok((tag, (0..marker & 0x0F).map(|_| read(&mut bytes, 0)).collect::<Result<_>>()?))
}

/// Writes a message of at most one field, which is all that a server sends.
pub fn encode(tag: u8, field: Option<&Value>) -> Vec<u8> {
    let mut out = vec![0xB0 + u8::from(field.is_some()), tag];
    if let Some(field) = field {
        write(&mut out, field);
    }
    out
}

fn read(bytes: &mut &[u8], depth: usize) -> Result<Value> {
    ensure!(depth < MAX_DEPTH, "values nest deeper than {MAX_DEPTH} levels");
    let marker = bytes.try_get_u8()?;
    Ok(match marker {
        0x00..=0x7F | 0xF0..=0xFF => marker.cast_signed().into(),
        0xC0 => Value::Null,
        0xC1 => bytes.try_get_f64()?.into(),
        0xC2 | 0xC3 => (marker == 0xC3).into(),
        0xC8 => bytes.try_get_i8()?.into(),
        0xC9 => bytes.try_get_i16()?.into(),
        0xCA => bytes.try_get_i32()?.into(),
        0xCB => bytes.try_get_i64()?.into(),
        0x80..=0x8F | 0xD0..=0xD2 => {
            let size = read_size(bytes, marker)?;
            str::from_utf8(bytes.split_off(..size).context("a string is cut short")?)?.into()
        }
        0x90..=0x9F | 0xD4..=0xD6 => {
            (0..read_size(bytes, marker)?).map(|_| read(bytes, depth + 1)).collect::<Result<_>>()?
        }
        0xA0..=0xAF | 0xD8..=0xDA => {
            let mut map = serde_json::Map::new();
            for _ in 0..read_size(bytes, marker)? {
                let Value::String(key) = read(bytes, depth + 1)? else { bail!("a map's key must be a string") };
                map.insert(key, read(bytes, depth + 1)?);
            }
            map.into()
        }
        _ => bail!("the stand-in takes no bytes, dates or points (marker {marker:#04X})"),
    })
}

fn read_size(bytes: &mut &[u8], marker: u8) -> Result<usize> {
    if marker < 0xC0 {
        return Ok(usize::from(marker & 0x0F));
    }
    Ok(usize::try_from(bytes.try_get_uint(1 << (marker & 0x03))?)?)
}

fn write(out: &mut Vec<u8>, value: &Value) {
    match value {
        Value::Null => out.put_u8(0xC0),
        Value::Bool(value) => out.put_u8(0xC2 + u8::from(*value)),
        Value::Number(number) => match number.as_i64() {
            Some(tiny @ -16..=127) => out.put_i8(tiny as i8),
            Some(integer) => {
                out.put_u8(0xCB);
                out.put_i64(integer);
            }
            None => {
                out.put_u8(0xC1);
                out.put_f64(number.as_f64().unwrap_or(f64::NAN));
            }
        },
        Value::String(text) => write_text(out, text),
        Value::Array(items) => {
            write_size(out, 0x90, 0xD6, items.len());
            items.iter().for_each(|item| write(out, item));
        }
        Value::Object(map) => {
            write_size(out, 0xA0, 0xDA, map.len());
            for (key, item) in map {
                write_text(out, key);
                write(out, item);
            }
        }
    }
}

fn write_text(out: &mut Vec<u8>, text: &str) {
    write_size(out, 0x80, 0xD2, text.len());
    out.put_slice(text.as_bytes());
}

fn write_size(out: &mut Vec<u8>, tiny: u8, wide: u8, size: usize) {
    if size < 16 {
        out.put_u8(tiny + size as u8);
    } else {
        out.put_u8(wide);
        out.put_u32(size as u32);
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_message_survives_a_round_trip_and_no_prefix_of_it_decodes() {
        let value = json!({"n": [0, -16, -17, 127, 128, i64::MIN, 1.5], "text": "é".repeat(200), "x": [null, true]});
        let bytes = encode(0x70, Some(&value));
        assert_eq!(decode(&bytes).unwrap(), (0x70, vec![value]));
        assert!((0..bytes.len()).all(|end| decode(&bytes[..end]).is_err()));
    }
}
