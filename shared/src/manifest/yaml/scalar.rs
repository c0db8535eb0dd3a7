//! The type that kubectl's YAML 1.1 reader gives to a value without quotes.

use super::Content;

pub fn resolve(plain: &str) -> Content {
    match plain {
        "" | "~" | "null" | "Null" | "NULL" => Content::Null,
        "y" | "Y" | "yes" | "Yes" | "YES" | "true" | "True" | "TRUE" | "on" | "On" | "ON" => Content::Bool(true),
        "n" | "N" | "no" | "No" | "NO" | "false" | "False" | "FALSE" | "off" | "Off" | "OFF" => Content::Bool(false),
        _ => number(plain).map_or_else(|| Content::String(plain.into()), Content::Number),
    }
}

fn number(plain: &str) -> Option<f64> {
    if !plain.starts_with(|first: char| first.is_ascii_digit() || "+-.".contains(first)) {
        return None;
    }
    let (sign, unsigned) = match plain.strip_prefix('-') {
        Some(rest) => (-1.0, rest),
        None => (1.0, plain.strip_prefix('+').unwrap_or(plain)),
    };
    if [".inf", ".Inf", ".INF", ".nan", ".NaN", ".NAN"].contains(&unsigned) {
        return Some(f64::NAN);
    }
    let digits = unsigned.replace('_', "").to_ascii_lowercase();
    if !digits.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
        return None;
    }
    let integer = [("0x", 16), ("0b", 2), ("0o", 8), ("0", 8)].into_iter().find_map(|(prefix, radix)| {
        let rest = digits.strip_prefix(prefix).filter(|rest| !rest.starts_with('+'))?;
        u64::from_str_radix(rest, radix).ok()
    });
    let magnitude = integer.map(|integer| integer as f64).or_else(|| digits.parse().ok())?;
    magnitude.is_finite().then_some(sign * magnitude)
}
