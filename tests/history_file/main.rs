//! The history file: what it keeps, what damage costs, and the `sbs history` commands.

#[path = "../common/mod.rs"]
mod common;

use common::Space;
use sbs::store::history::{
    History, HistoryMode, HistoryUpdate, LearnedEdge, MeasuredRun, today, update,
};

fn ran(name: &str, seconds: f64, peak_kib: u64) -> HistoryUpdate {
    let ran = vec![MeasuredRun { name: name.into(), seconds, peak_kib, retried: false }];
    HistoryUpdate { ran, ..HistoryUpdate::default() }
}

fn saw(job: &str, needs: &str, file: &str) -> HistoryUpdate {
    HistoryUpdate {
        seen: vec![LearnedEdge { job: job.into(), needs: needs.into(), file: file.into() }],
        ..HistoryUpdate::default()
    }
}

fn after(space: &Space, mode: HistoryMode, learnt: &HistoryUpdate) -> History {
    assert_eq!(update(space.path("h"), mode, learnt).unwrap().warning, None);
    let (history, warning) = History::load(space.path("h"));
    assert_eq!(warning, None);
    history
}

fn names(history: &History) -> Vec<&str> {
    history.jobs().map(|(name, _)| name).collect()
}

#[test]
fn merge_adds_create_replaces_and_read_leaves_alone() {
    let space = Space::new();
    after(&space, HistoryMode::Read, &ran("a", 1.0, 0));
    assert!(!space.exists("h"));
    after(&space, HistoryMode::Merge, &HistoryUpdate::default());
    assert_eq!(space.read("h"), "sbs history 1\n");
    after(&space, HistoryMode::Merge, &ran("b", 1.0, 0));
    assert_eq!(names(&after(&space, HistoryMode::Merge, &ran("a", 1.0, 0))), ["a", "b"]);
    assert_eq!(names(&after(&space, HistoryMode::Create, &ran("c", 1.0, 0))), ["c"]);
    assert_eq!(space.files(""), ["h"]);
}

#[test]
fn durations_are_smoothed_and_memory_rises_at_once_but_falls_slowly() {
    let space = Space::new();
    let run = |seconds, kib| {
        let job =
            after(&space, HistoryMode::Merge, &ran("a", seconds, kib)).job("a").unwrap().clone();
        (job.seconds, job.peak_kib)
    };
    assert_eq!(run(4.0, 100), (4.0, 100));
    assert_eq!(run(2.0, 900), (3.0, 900));
    assert_eq!(run(3.0, 100), (3.0, 500));
    assert_eq!(run(3.0, 0), (3.0, 500));
}

#[test]
fn an_edge_lasts_until_a_traced_run_does_without_it_or_it_forms_a_cycle() {
    let space = Space::new();
    let edges = |learnt: &HistoryUpdate| after(&space, HistoryMode::Merge, learnt).edges().len();
    let traced = |learnt| HistoryUpdate { traced: vec!["a".into()], ..learnt };
    assert_eq!(edges(&saw("a", "b", "f")), 1);
    assert_eq!(edges(&ran("a", 1.0, 0)), 1);
    assert_eq!(edges(&traced(saw("a", "b", "f"))), 1);
    assert_eq!(edges(&traced(HistoryUpdate::default())), 0);
    assert_eq!(edges(&saw("a", "b", "f")), 1);
    assert_eq!(
        edges(&HistoryUpdate {
            dropped: vec![("a".into(), "b".into())],
            ..HistoryUpdate::default()
        }),
        0
    );
}

#[test]
fn any_name_reads_back() {
    let name = "a\tb\\n\n\r #é\u{fffd}";
    let space = Space::new();
    after(&space, HistoryMode::Merge, &ran(name, 1.0, 0));
    let history = after(&space, HistoryMode::Merge, &saw(name, "x", name));
    assert_eq!(names(&history), [name]);
    assert_eq!(history.edges().next().unwrap().file, name);
}

#[test]
fn writers_that_share_a_file_lose_nothing() {
    let space = Space::new();
    let path = space.path("new/h");
    std::thread::scope(|threads| {
        for writer in 0..4 {
            let path = &path;
            threads.spawn(move || {
                for job in 0..25 {
                    update(path, HistoryMode::Merge, &ran(&format!("{writer}.{job}"), 1.0, 0))
                        .unwrap();
                }
            });
        }
    });
    assert_eq!(History::load(&path).0.jobs().len(), 100);
}

#[test]
fn damaged_lines_cost_a_warning_and_only_themselves() {
    let space = Space::new();
    let text = b"sbs history 1\njob\ta\t1\t0\t2026-01-05\t-\njob\tb\tNaN\t0\t2026-01-05\t-\n\xff\njob\tc\t1";
    space.write("h", text);
    let (history, warning) = History::load(space.path("h"));
    assert_eq!(names(&history), ["a"]);
    assert!(warning.unwrap().ends_with("h:3: ignoring this damaged line of history and 2 more"));
    assert_eq!(names(&after(&space, HistoryMode::Merge, &ran("d", 1.0, 0))), ["a", "d"]);
}

#[test]
fn one_build_repairs_a_damaged_history_though_it_has_nothing_to_do() {
    let space = Space::project("targets: {t: {outputs: [out], run: touch out}}");
    space.write("Makefile", "made:\n\t@touch $@\n");
    let builds = [("", "build/default.history"), ("make --historyfile=h", "h")];
    for (args, file) in builds {
        space.sbs(args).ok();
        let sound = space.read(file);
        space.write(file, format!("{sound}job\tcut sho"));
        space.sbs(args).ok().says("damaged line");
        assert_eq!(space.read(file), sound);
        space.sbs(args).ok().never_says("warning");
    }
}

#[test]
fn a_file_that_is_no_history_is_kept_and_a_newer_one_is_untouched() {
    let space = Space::new();
    space.write("main.c", "int main;").write("h", "sbs history 2\nnews\n");
    for name in ["main.c", "h"] {
        assert!(History::load(space.path(name)).1.is_some());
        assert!(
            update(space.path(name), HistoryMode::Create, &ran("a", 1.0, 0))
                .unwrap()
                .warning
                .is_some()
        );
    }
    assert_eq!(space.read("main.c.damaged"), "int main;");
    space.sbs("history prune h").exits(1).says("newer sbs");
    space.sbs("history merge main.c -o h").exits(1).says("newer sbs");
    assert_eq!(space.read("h"), "sbs history 2\nnews\n");
}

#[test]
fn a_link_to_a_shared_history_stays_a_link_and_a_pipe_stays_a_pipe() {
    let space = Space::new();
    space.sh("mkdir shared && ln -s shared/h h && mkfifo pipe").ok();
    after(&space, HistoryMode::Merge, &ran("a", 1.0, 0));
    assert!(space.read("shared/h").contains("job\ta\t"));
    assert_eq!(
        update(space.path("pipe"), HistoryMode::Merge, &ran("a", 1.0, 0)).unwrap().warning,
        None
    );
    space.sh("test -L h && test -p pipe").ok();
}

#[test]
fn files_are_merged_shown_and_pruned() {
    let space = Space::new();
    let today = today();
    space.write("one", "\u{feff}sbs history 1\r\nedge\told.o\tgen\tx.h\r\njob\ta.o\t9\t2048\t2020-01-01\tretried\r\njob\told.o\t1\t0\t2020-01-01\t-\r\n");
    space.write(
        "two",
        format!("sbs history 1\nedge\ta.o\tgen\tx.h\njob\ta.o\t2\t1024\t{today}\t-\n"),
    );
    space.sbs("history merge one two -o all").ok().says("2 jobs and 2 learnt dependencies");
    assert_eq!(space.sbs("history merge two one two").ok().stdout, space.read("all"));
    space
        .sbs("history show all")
        .ok()
        .says("a.o waits for gen, because it uses x.h")
        .says(&format!("2.000     2.00 MiB  {today}  a.o (has needed a retry)"));
    space.sbs("history prune all").ok().says("forgot 1, kept 1 job and 1 learnt dependency");
    assert!(!space.read("all").contains("old.o"));
    space.sbs("history prune absent").exits(1).says("cannot read absent");
    assert!(!space.exists("absent"));
}
