//! A mutation fuzzer. It runs in a second process, under limits on time and memory, so that the
//! test outlives a hang or an overflow of the stack and can show the input.

use std::collections::HashSet;
use std::io::Write;
use std::path::Path;
use std::sync::mpsc;
use std::time::{Duration, Instant, SystemTime};
use std::{env, fs, thread};

use fastrand::Rng;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use rustix::time::{ClockId, clock_gettime};
use sbs::support::error::Result;

use crate::common::{Ran, Space};

/// How many inputs a parser gets unless `SBS_FUZZ_SECONDS` is set.
const QUICK: u64 = 60;
const CPU_SECONDS: u64 = 20;
const IDLE: Duration = Duration::from_secs(300);
const MEMORY: u64 = 1 << 30;
const LONGEST: usize = 1 << 16;

/// Set in the second process, to the file that holds the input in hand.
const WORKER: &str = "SBS_FUZZ_INPUT";

/// What is awkward in any format. The samples supply each format's own words.
const AWKWARD: &[&[u8]] = &[
    b"\0",
    b"\n",
    b"\r",
    b"\t",
    b" ",
    b"\\",
    b"\\\n",
    b"\"",
    b"'",
    b"#",
    b"$",
    b"$(",
    b"(",
    b")",
    b"[",
    b"{",
    b"<",
    b"&",
    b"*",
    b".",
    b"..",
    b"/",
    b":",
    b",",
    b"=",
    b"-",
    b"\xff",
    b"\xc3",
    b"\xc3\xa9",
    b"\xc4\xb0",
    b"\xe2\x80\xa8",
    b"\xef\xbb\xbf",
    b"\xc2\xa0",
    b"\xf0\x9f\x92\xa5",
    b"0",
    b"-1",
    b"4294967295",
    b"18446744073709551615",
    b"1e999",
    b"NaN",
    b"\xff\xff\xff\xff",
];

/// Gives `read` mutants of what `samples` returns; the samples themselves must be accepted.
/// Both are called in an empty folder of their own, which is the current one.
pub fn fuzz<S: Into<Vec<u8>>>(
    samples: impl FnOnce() -> Vec<S>,
    read: impl FnMut(&[u8]) -> Result<()>,
) {
    if let Some(input) = env::var_os(WORKER) {
        return work(input.as_ref(), samples().into_iter().map(S::into).collect(), read);
    }
    let test = thread::current().name().unwrap().to_owned();
    let space = Space::new();
    fs::create_dir(space.path("folder")).unwrap();
    let program = env::current_exe().unwrap();
    let mut worker = space.command(program.to_str().unwrap(), &["--exact", &test, "--nocapture"]);
    worker.current_dir(space.path("folder")).env(WORKER, space.path("input"));
    let ran = Ran::of(worker.env("RAYON_NUM_THREADS", "1"));
    let tally = ran.stdout.split_once("fuzzed ").and_then(|(_, rest)| rest.lines().next());
    let Some(tally) = tally.filter(|_| ran.status.success()) else {
        let input = fs::read(space.path("input")).unwrap_or_default();
        let kept = Path::new(env!("CARGO_TARGET_TMPDIR")).join(test.replace("::", "-"));
        fs::write(&kept, &input).unwrap();
        let shown = input[..input.len().min(4000)].escape_ascii();
        panic!("{}\n{}\non this input, which is in {kept:?}:\n{shown}", ran.all(), ran.status);
    };
    if env::var_os("SBS_FUZZ_SECONDS").is_some() {
        // Unlike `println`, this is shown for a test that passes.
        std::io::stdout().write_all(format!("{test}: {tally}\n").as_bytes()).unwrap();
    }
}

fn work(file: &Path, mut corpus: Vec<Vec<u8>>, mut read: impl FnMut(&[u8]) -> Result<()>) {
    let limit = |resource, most| {
        setrlimit(resource, Rlimit { current: Some(most), ..getrlimit(resource) }).unwrap();
    };
    limit(Resource::Data, MEMORY);
    limit(Resource::Core, 0);
    let (alive, watchdog) = mpsc::channel();
    thread::spawn(move || {
        while watchdog.recv_timeout(IDLE).is_ok() {}
        if watchdog.try_recv() == Err(mpsc::TryRecvError::Empty) {
            eprintln!("no progress for {IDLE:?}");
            std::process::abort();
        }
    });
    // An error is printed too, since that is when its place is looked up.
    let mut attempt = |input: &[u8]| {
        fs::write(file, input).unwrap();
        alive.send(()).unwrap();
        limit(Resource::Cpu, clock_gettime(ClockId::ProcessCPUTime).tv_sec as u64 + CPU_SECONDS);
        read(input).map_err(|error| (error.to_string(), error.render(false)))
    };
    for sample in &corpus {
        attempt(sample).unwrap_or_else(|(_, report)| panic!("a sample is refused:\n{report}"));
    }

    let number = |name| env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let seconds = number("SBS_FUZZ_SECONDS").map(Duration::from_secs);
    let fresh = seconds.map(|_| SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs());
    let seed = number("SBS_FUZZ_SEED").or(fresh).unwrap_or(0);
    println!("SBS_FUZZ_SEED={seed}");
    let (mut rng, start, samples) = (Rng::with_seed(seed), Instant::now(), corpus.len());
    let (mut tried, mut accepted, mut complaints) = (0, 0, HashSet::new());
    while seconds.map_or(tried < QUICK, |seconds| start.elapsed() < seconds) {
        let parents = if rng.bool() { samples } else { corpus.len() };
        let mut input = corpus[rng.usize(..parents)].clone();
        for _ in 0..1 << rng.u32(..3) {
            let donor = &corpus[rng.usize(..samples)];
            mutate(&mut rng, &mut input, donor);
        }
        tried += 1;
        // Without coverage to go by, a new kind of complaint is the sign of new ground.
        let breeds = match attempt(&input) {
            Ok(()) => {
                accepted += 1;
                rng.u32(..20) == 0
            }
            Err((message, _)) => complaints.insert(gist(&message)),
        };
        if breeds && input.len() < LONGEST / 8 && corpus.len() < 5000 {
            corpus.push(input);
        }
    }
    let (kinds, seconds) = (complaints.len(), start.elapsed().as_secs());
    println!("fuzzed {tried} inputs in {seconds} s: {accepted} accepted, {kinds} kinds of error");
}

/// A message without the names and numbers in it.
fn gist(message: &str) -> String {
    let unquoted = message.split('`').step_by(2).flat_map(|part| part.split(' '));
    unquoted.filter(|word| word.chars().all(|c| c.is_ascii_lowercase())).take(6).collect()
}

fn mutate(rng: &mut Rng, input: &mut Vec<u8>, donor: &[u8]) {
    let range = piece(rng, input);
    let at = range.start..range.start;
    let (range, new) = match rng.u32(..20) {
        0..3 => (range, Vec::new()),
        3..6 => (at, donor[piece(rng, donor)].to_vec()),
        6..10 => (range, donor[piece(rng, donor)].to_vec()),
        10..13 => (at, AWKWARD[rng.usize(..AWKWARD.len())].to_vec()),
        13..15 => (range, AWKWARD[rng.usize(..AWKWARD.len())].to_vec()),
        15..17 => (at.start..input.len().min(at.start + 1), vec![rng.u8(..)]),
        // Repetition is what makes deep nesting and long lists.
        17..19 => {
            let times = (1 << rng.u32(..14)).min(LONGEST / range.len().max(1));
            (at, input[range].repeat(times))
        }
        _ => (range.start..input.len(), Vec::new()),
    };
    input.splice(range, new);
    input.truncate(LONGEST);
}

/// A few bytes, a word or a line.
fn piece(rng: &mut Rng, text: &[u8]) -> std::ops::Range<usize> {
    let at = rng.usize(..=text.len());
    let ends: fn(&u8) -> bool = match rng.u32(..3) {
        0 => return at..text.len().min(at + rng.usize(1..12)),
        1 => |byte| !byte.is_ascii_alphanumeric() && *byte != b'_',
        _ => |byte| *byte == b'\n',
    };
    let start = text[..at].iter().rposition(ends).map_or(0, |before| before + 1);
    let end = text[at..].iter().position(ends).map_or(text.len(), |length| at + length);
    start..end + usize::from(text.get(end) == Some(&b'\n') && rng.bool())
}

/// Writes a file under the current folder.
pub fn put(name: &str, content: impl AsRef<[u8]>) {
    fs::create_dir_all(Path::new(name).parent().unwrap()).unwrap();
    fs::write(name, content).unwrap();
}
