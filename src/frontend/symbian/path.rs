//! Paths as metadata spells them, turned into absolute ones with `/`.
//! This is text only; `files` asks the disk.

/// `reference`, with either kind of slash, taken from `base` unless it is absolute.
pub fn join(base: &str, reference: &str) -> String {
    let mut joined = String::with_capacity(base.len() + reference.len() + 1);
    if !is_rooted(reference) {
        joined.push_str(base.trim_end_matches('/'));
    }
    for part in reference.split(['/', '\\']) {
        match part {
            "" | "." => {}
            ".." => joined.truncate(joined.rfind('/').unwrap_or(0)),
            _ => joined.extend(["/", part]),
        }
    }
    if joined.is_empty() { "/".into() } else { joined }
}

/// `reference` taken from `base`, even if it starts with a slash.
pub fn under(base: &str, reference: &str) -> String {
    join(base, reference.trim_start_matches(['/', '\\']))
}

pub fn is_rooted(reference: &str) -> bool {
    reference.starts_with(['/', '\\'])
}

pub fn has_folder(reference: &str) -> bool {
    reference.contains(['/', '\\'])
}

/// Whether `path` is `folder` or lies in it.
pub fn is_within(path: &str, folder: &str) -> bool {
    let rest = path.strip_prefix(folder.trim_end_matches('/'));
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

pub fn folder(path: &str) -> &str {
    match path.rfind('/') {
        Some(0) => "/",
        Some(slash) => &path[..slash],
        None => "",
    }
}

pub fn name(path: &str) -> &str {
    &path[path.rfind(['/', '\\']).map_or(0, |at| at + 1)..]
}

/// The path without its extension, and the extension without its dot.
pub fn split_extension(path: &str) -> (&str, &str) {
    match name(path).rfind('.') {
        Some(dot @ 1..) => {
            let dot = path.len() - name(path).len() + dot;
            (&path[..dot], &path[dot + 1..])
        }
        _ => (path, ""),
    }
}

pub fn stem(path: &str) -> &str {
    split_extension(name(path)).0
}

/// A path in metadata written in `folder`: `/x` is in the kit, `+/x` in its `epoc32`.
pub fn resolve(epocroot: &str, folder: &str, reference: &str) -> String {
    if let Some(rest) = reference.strip_prefix('+') {
        under(&join(epocroot, "epoc32"), rest)
    } else if let Some(rest) = reference.strip_prefix('|') {
        join(folder, rest)
    } else {
        under(if is_rooted(reference) { epocroot } else { folder }, reference)
    }
}

/// Like `resolve`, for exports and `.def` files, where only `/epoc32/x` is in the kit.
pub fn resolve_or_absolute(epocroot: &str, folder: &str, reference: &str) -> String {
    if !is_rooted(reference) {
        return resolve(epocroot, folder, reference);
    }
    let absolute = join("/", reference);
    match absolute.get(..7) {
        Some(start) if start.eq_ignore_ascii_case("/epoc32") && is_within(&absolute, start) => {
            under(&join(epocroot, "epoc32"), &absolute[7..])
        }
        _ => absolute,
    }
}

/// A hash of `text` in hexadecimal, for use in a name.
pub fn digest(text: &str) -> String {
    format!("{:016x}", xxhash_rust::xxh3::xxh3_64(text.as_bytes()))
}
