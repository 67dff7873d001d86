//! Decides, as GNU make does, whether a line is simple enough to run without a shell.
//! Users can tell: `echo 'a\n'` is then /bin/echo's, and a missing program is reported by make.

const SPECIAL: &[u8] = b"#;\"*?[]&|<>(){}$`^~!\n";
const SHELL_COMMANDS: &str = ". : alias bg break case cd command continue eval exec exit export fc \
    fg for getopts hash if jobs login logout read readonly return set shift test times trap type \
    ulimit umask unalias unset wait while";

/// The program and its arguments, unless the line needs a shell.
pub fn split_if_simple(line: &[u8]) -> Option<Vec<Vec<u8>>> {
    let mut words = Vec::new();
    let mut word: Option<Vec<u8>> = None;
    let mut bytes = line.iter().copied();
    while let Some(byte) = bytes.next() {
        match byte {
            b' ' | b'\t' => words.extend(word.take()),
            b'=' if words.is_empty() => return None,
            b'\\' => match bytes.next() {
                None | Some(b'\n') => {}
                Some(escaped) => word.get_or_insert_default().push(escaped),
            },
            b'\'' => {
                let quoted = word.get_or_insert_default();
                loop {
                    match bytes.next()? {
                        b'\'' => break,
                        inside => quoted.push(inside),
                    }
                }
            }
            _ if SPECIAL.contains(&byte) => return None,
            _ => word.get_or_insert_default().push(byte),
        }
    }
    words.extend(word);
    let program = words.first()?;
    SHELL_COMMANDS.split(' ').all(|name| name.as_bytes() != program).then_some(words)
}
