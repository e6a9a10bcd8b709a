//! A strict reader of what a server wrote. It shares no code with the library, and panics at any
//! byte that does not belong.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Whole,
    /// The bytes stop short of what the framing promised.
    Cut,
    /// It has no framing, so only the way in which the connection ended can tell.
    Unframed,
}

#[derive(Debug, PartialEq)]
pub struct Seen {
    /// `None` if the head itself is cut.
    pub status: Option<u16>,
    /// With names in lower case, and without `Date`.
    pub fields: Vec<(String, Vec<u8>)>,
    pub body: Vec<u8>,
    pub ending: Ending,
}

impl Seen {
    pub fn field(&self, name: &str) -> Option<&[u8]> {
        self.fields.iter().find(|(found, _)| found == name).map(|(_, value)| &value[..])
    }

    pub fn closes(&self) -> bool {
        self.field("connection") == Some(b"close") || self.ending != Ending::Whole
    }
}

/// Takes the next final reply from `input`, or gives `None` if no byte of one is there.
pub fn next_reply(input: &mut &[u8], method: &str) -> Option<Seen> {
    let mut seen = Seen { status: None, fields: Vec::new(), body: Vec::new(), ending: Ending::Cut };
    let status = loop {
        if input.is_empty() {
            return None;
        }
        match head(input) {
            Some((100 | 102..200, _)) => {}
            Some((status, fields)) => {
                seen.fields = fields;
                break status;
            }
            None => {
                *input = &[];
                return Some(seen);
            }
        }
    };
    seen.status = Some(status);
    let length = seen.field("content-length").map(|digits| number(digits, 10));
    let coding = seen.field("transfer-encoding").map(<[u8]>::to_vec);
    let is_tunnel = status == 101 || (method == "CONNECT" && status / 100 == 2);
    let whole = match (length, coding.as_deref()) {
        (Some(_), Some(_)) => panic!("a reply has two framings: {seen:?}"),
        _ if !is_tunnel && (method == "HEAD" || matches!(status, 204 | 304)) => Some(()),
        (None, None) => {
            (seen.body, seen.ending) = (std::mem::take(input).to_vec(), Ending::Unframed);
            return Some(seen);
        }
        _ if is_tunnel => panic!("a tunnel has framing: {seen:?}"),
        (Some(length), _) => take(input, length, &mut seen.body),
        (_, Some(b"chunked")) => chunks(input, &mut seen.body),
        _ => panic!("a reply has an unknown coding: {seen:?}"),
    };
    match whole {
        Some(()) => seen.ending = Ending::Whole,
        None => *input = &[],
    }
    Some(seen)
}

type Fields = Vec<(String, Vec<u8>)>;

fn head(input: &mut &[u8]) -> Option<(u16, Fields)> {
    let is_reply = input.iter().zip(b"HTTP/1.1 ").all(|(found, wanted)| found == wanted);
    assert!(is_reply, "a reply begins with \"{}\"", input[..input.len().min(60)].escape_ascii());
    let first = line(input)?;
    assert_eq!(first[12], b' ', "in \"{}\"", first.escape_ascii());
    Some((number(&first[9..12], 10) as u16, fields(input)?))
}

fn fields(input: &mut &[u8]) -> Option<Fields> {
    let mut fields = Vec::new();
    loop {
        let line = line(input)?;
        if line.is_empty() {
            return Some(fields);
        }
        let colon = line.iter().position(|byte| *byte == b':').expect("a field has no colon");
        let name = str::from_utf8(&line[..colon]).unwrap().to_ascii_lowercase();
        assert!(name.bytes().all(|byte| byte.is_ascii_graphic()), "a field is named {name:?}");
        if name != "date" {
            fields.push((name, line[colon + 1..].trim_ascii().to_vec()));
        }
    }
}

fn chunks(input: &mut &[u8], body: &mut Vec<u8>) -> Option<()> {
    loop {
        match number(line(input)?, 16) {
            0 => return fields(input).map(drop),
            size => take(input, size, body)?,
        }
        assert!(line(input)?.is_empty(), "a chunk is longer than its size");
    }
}

fn take(input: &mut &[u8], count: usize, into: &mut Vec<u8>) -> Option<()> {
    let (taken, rest) = input.split_at(count.min(input.len()));
    into.extend_from_slice(taken);
    *input = rest;
    (taken.len() == count).then_some(())
}

fn line<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let end = input.iter().position(|byte| byte.is_ascii_control() && *byte != b'\t')?;
    let (line, rest) = input.split_at(end);
    if rest == b"\r" {
        return None;
    }
    let stray = || panic!("a control character follows \"{}\"", line.escape_ascii());
    *input = rest.strip_prefix(b"\r\n").unwrap_or_else(stray);
    Some(line)
}

fn number(digits: &[u8], radix: u32) -> usize {
    let parsed = str::from_utf8(digits).ok().filter(|text| !text.starts_with('+'));
    (parsed.and_then(|text| usize::from_str_radix(text, radix).ok()))
        .unwrap_or_else(|| panic!("\"{}\" is not a number", digits.escape_ascii()))
}
