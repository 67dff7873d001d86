//! The seccomp program that chooses which calls are suspended. It forbids nothing.
//! It sees only a call's number and arguments, and never the text of a path.

use std::ffi::OsString;
use std::mem::offset_of;
use std::os::unix::ffi::OsStrExt;
use std::sync::LazyLock;

use libc::{
    BPF_ABS, BPF_JEQ, BPF_JMP, BPF_JSET, BPF_LD, BPF_RET, BPF_W, seccomp_data, sock_filter,
};
use regex::bytes::{Regex, RegexBuilder};

use super::calls::{self, COMPAT_EXIT, CallKind, NATIVE_ARCH};

/// The size of buffer with which the GNU C library's `realpath` calls `readlink`.
const REALPATH_BUFFER: u32 = 1023;

/// `exit_group` in the x32 convention, which seccomp counts as x86_64's own.
const X32_EXIT: u32 = 0x4000_0000 | 231;

const PASS: sock_filter = instruction(BPF_RET, libc::SECCOMP_RET_ALLOW, 0, 0);
const NOTIFY: sock_filter = instruction(BPF_RET, libc::SECCOMP_RET_USER_NOTIF, 0, 0);

/// GCC calls `realpath` on every path at which it looks for a system header, and then opens that
/// path. Those calls are two thirds of all that it makes and show nothing more, so the filter for
/// a command that names a compiler passes them.
pub fn for_command(argv: &[OsString]) -> &'static [sock_filter] {
    static COMPLETE: LazyLock<Vec<sock_filter>> = LazyLock::new(|| build(false));
    static WITHOUT_REALPATH: LazyLock<Vec<sock_filter>> = LazyLock::new(|| build(true));
    static COMPILER: LazyLock<Regex> = LazyLock::new(|| {
        let name = r"(^|[\s;&|(/-])(cc|gcc|[cg]\+\+|gfortran)(-[0-9.]+)?(\s|$)";
        RegexBuilder::new(name).unicode(false).build().expect("the pattern is fixed")
    });
    let names_compiler = argv.iter().any(|word| COMPILER.is_match(word.as_bytes()));
    if names_compiler { &WITHOUT_REALPATH } else { &COMPLETE }
}

/// Calls that it passes by number alone are cached by the kernel, and free.
fn build(passes_realpath: bool) -> Vec<sock_filter> {
    let number = load(offset_of!(seccomp_data, nr));
    let mut program = vec![
        load(offset_of!(seccomp_data, arch)),
        if_equal(NATIVE_ARCH.unwrap_or(0), 4, 0),
        // A 32-bit program is trapped only as it ends, so that the trace can say that it ran.
        number,
        if_equal(COMPAT_EXIT, 0, 1),
        NOTIFY,
        PASS,
        number,
    ];
    let mut always_trapped = vec![X32_EXIT];
    for (number, call) in calls::all() {
        match test_of_arguments(call, passes_realpath) {
            Some(test) => {
                program.push(if_equal(number as u32, 0, test.len() as u8 + 2));
                program.extend(test.into_iter().chain([PASS, NOTIFY]));
            }
            None => always_trapped.push(number as u32),
        }
    }
    for (index, &number) in always_trapped.iter().enumerate() {
        program.push(if_equal(number, (always_trapped.len() - index) as u8, 0));
    }
    program.extend([PASS, NOTIFY]);
    program
}

/// For a call that is not always trapped. The test is followed by "pass", and then by "notify".
fn test_of_arguments(call: CallKind, passes_realpath: bool) -> Option<Vec<sock_filter>> {
    Some(match call {
        // With a descriptor and an empty path, this is how the C library spells `fstat`.
        CallKind::Stat { flags, .. } => vec![
            load_argument(0),
            if_equal(libc::AT_FDCWD as u32, 3, 0),
            load_argument(flags),
            instruction(BPF_JMP | BPF_JSET, libc::AT_EMPTY_PATH as u32, 0, 1),
        ],
        CallKind::ReadLink(at) if passes_realpath => {
            vec![load_argument(at.path + 2), if_equal(REALPATH_BUFFER, 0, 1)]
        }
        CallKind::Sigaction => vec![load_argument(0), if_equal(libc::SIGCHLD as u32, 1, 0)],
        CallKind::Socket => vec![
            load_argument(0),
            if_equal(libc::AF_INET as u32, 2, 0),
            if_equal(libc::AF_INET6 as u32, 1, 0),
        ],
        _ => return None,
    })
}

const fn instruction(code: u32, k: u32, jt: u8, jf: u8) -> sock_filter {
    sock_filter { code: code as u16, jt, jf, k }
}

fn load(offset: usize) -> sock_filter {
    instruction(BPF_LD | BPF_W | BPF_ABS, offset as u32, 0, 0)
}

/// Its low 32 bits.
fn load_argument(index: usize) -> sock_filter {
    load(offset_of!(seccomp_data, args) + index * size_of::<u64>())
}

/// Skips so many instructions if what was loaded is `value`, and so many if it is not.
fn if_equal(value: u32, skip_if_so: u8, skip_if_not: u8) -> sock_filter {
    instruction(BPF_JMP | BPF_JEQ, value, skip_if_so, skip_if_not)
}
