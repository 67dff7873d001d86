//! The options and goals that only Raptor had, and what they ask of the Symbian reader.
//! Those with no meaning here are accepted, so that scripts written for Raptor run.

use std::cell::Cell;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::frontend::project::Loaded;
use crate::frontend::symbian::{self, Goal, Purpose, Request, path};
use crate::log::{self, Destination};
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::{self, Root};
use crate::support::watch::Watch;

const DEFINITION: &str = "system_definition.xml";

/// Raptor's other filters, and what does their work.
const REPLACED: [(&[&str], &str); 9] = [
    (&["html"], "`sbs report --format html` on the build tree or the -f log"),
    (&["csv", "filter_exes"], "`sbs report --format csv` on the build tree or the -f log"),
    (&["filtertiming"], "`sbs report`, or `sbs report --format trace` for a timeline"),
    (&["filterbroken", "filtercomp", "filtertagcounter"], "`sbs report`, which lists what failed"),
    (&["filtercarbide", "filtersquashlog", "filtersplitlog"], "`sbs report --format json`"),
    (&["bz2log"], "`-f - | bzip2`; `sbs report` reads the log once it is unpacked"),
    (&["shellscriptsfilter"], "--generate-recipe=FILE.sh, or `sbs report --format json`"),
    (
        &["filterwhatcomp", "filtercheckcomp"],
        "--what or --check with -b, or `sbs report --format json`",
    ),
    (
        &["filterchecksource"],
        "nothing: case and slashes are forgiven. `sbs report` lists what failed",
    ),
];
/// The filters that work. Cleaning and copying need none here, but scripts name them.
const FILTERS: [&str; 6] = [
    "FilterTerminal",
    "FilterLogfile",
    "FilterWhat",
    "FilterCheck",
    "FilterClean",
    "FilterCopyFile",
];

#[derive(clap::Args, Debug, Default)]
#[group(id = "raptor")]
#[command(next_help_heading = "Symbian trees")]
pub struct Args {
    /// Build the components of a system or package definition
    #[arg(short, long, value_name = "FILE")]
    sysdef: Option<String>,

    /// The folder that the definition's paths start from
    #[arg(short = 'a', long, value_name = "FOLDER")]
    sysdefbase: Option<String>,

    /// Build only this layer of the definition
    #[arg(short, long = "layer", value_name = "NAME")]
    layers: Vec<String>,

    /// Finish each layer before the next is started
    #[arg(short, long)]
    orderlayers: bool,

    /// Do not apply the variant for the kit's release of the OS
    #[arg(short, long)]
    ignore_os_detection: bool,

    /// Compile only this source or resource file
    #[arg(long, value_name = "FILE")]
    source_target: Vec<String>,

    /// Name resources and their headers in lower case
    #[arg(long)]
    use_rsg_casefolding: bool,

    /// Some of FilterTerminal, FilterLogfile, FilterWhat and FilterCheck, separated by commas
    #[arg(long, value_name = "LIST")]
    filters: Option<String>,

    /// One turn of -o. The empty name stands for the components that -b adds.
    #[arg(long, hide = true)]
    only_layer: Option<String>,

    #[arg(long, hide = true)]
    qtpro: Vec<String>,

    #[command(flatten)]
    _ignored: Ignored,
}

#[derive(clap::Args, Debug, Default)]
struct Ignored {
    #[arg(long, hide = true, ignore_case = true, value_parser = ["on", "off", "forced"])]
    toolcheck: Option<String>,
    #[arg(long, hide = true, ignore_case = true, value_parser = ["on", "off", "slave"])]
    pp: Option<String>,
    #[arg(long, hide = true, ignore_case = true, value_parser = ["on", "off"])]
    ip: Option<String>,
    #[arg(short, long, hide = true)]
    debug: bool,
    #[arg(long, hide = true)]
    timing: bool,
    #[arg(long, hide = true)]
    no_depend_include: bool,
    #[arg(long, hide = true)]
    no_depend_generate: bool,
    #[arg(long, hide = true)]
    no_metadata_depend: bool,
}

/// What the command line names, for any kind of project.
pub struct Named<'a> {
    pub typed_in: &'a Path,
    pub files: &'a [PathBuf],
    pub configs: &'a [String],
    pub config_paths: &'a [PathBuf],
    pub targets: &'a [String],
}

/// A Symbian tree to build. Its root is the kit's `epoc32`, so that `build` is Raptor's folder.
#[derive(Debug)]
pub struct Tree {
    pub request: Request,
    in_layers: bool,
    /// Set until the project has been loaded once, for the goals that clean.
    cleaning: Cell<bool>,
    runs_cleaners: bool,
}

/// What `--filters` asks for after the build.
#[derive(Default)]
pub struct Afterwards {
    what: bool,
    check: bool,
}

impl Afterwards {
    /// For each list of releases to print, whether it is of only the missing ones.
    pub fn lists(&self) -> impl Iterator<Item = bool> + use<> {
        self.what.then_some(false).into_iter().chain(self.check.then_some(true))
    }
}

impl Args {
    /// The tree that the command line means, if it means one. `other` is the project file that
    /// was found here otherwise.
    pub fn find(&self, named: &Named, other: Option<&Path>) -> Result<Option<(Root, Tree)>> {
        if let Some(file) = self.qtpro.first() {
            let error = Error::usage("--qtpro is not supported");
            return Err(
                error.help(format!("run qmake on {file}, and build the bld.inf that it writes"))
            );
        }
        let cwd = paths::utf8(named.typed_in)?;
        let files = symbian::files::Files::default();
        // `sbs.yaml` comes before a `bld.inf` beside it, and that before any other project file.
        let inside = |folder: &str, name| match Path::new(folder).join("sbs.yaml").exists() {
            true => Ok(None),
            false => files.find(&path::join(&path::join(cwd, folder), name)),
        };
        let mut bld_infs = Vec::new();
        for typed in named.files {
            match paths::utf8(typed)? {
                folder if typed.is_dir() => bld_infs.extend(inside(folder, "bld.inf")?),
                file => bld_infs.extend(symbian::is_bld_inf(file).then(|| file.to_owned())),
            }
        }
        let mut definition = self.sysdef.clone();
        if named.files.is_empty() && definition.is_none() {
            bld_infs.extend(inside(".", "bld.inf")?);
            definition =
                inside(".", DEFINITION)?.filter(|_| bld_infs.is_empty() && other.is_none());
        }
        if definition.is_none() && !self.layers.is_empty() {
            return Err(Error::usage("-l names a layer of a system definition").help("add -s FILE"));
        }
        let is_named = definition.is_some() || !bld_infs.is_empty();
        // With no project at all, a query is about the kit.
        let kit = std::env::var("EPOCROOT").ok().filter(|it| !it.is_empty());
        if !is_named && (other.is_some() || !named.files.is_empty() || kit.is_none()) {
            return Ok(None);
        }
        if bld_infs.len() < named.files.len() {
            return Err(Error::usage("beside a bld.inf or -s, each -b must name a bld.inf"));
        }
        let epocroot = epocroot(kit, named.typed_in)?;
        let root = Root::new(Path::new(&path::join(&epocroot, "epoc32")))?;
        let mut request = Request {
            cwd: cwd.into(),
            epocroot,
            bld_infs,
            definition,
            base: self.sysdefbase.clone(),
            layers: self.layers.clone(),
            configurations: named.configs.into(),
            config_paths: named.config_paths.iter().map(|it| it.to_string_lossy().into()).collect(),
            projects: named.targets.into(),
            sources: self.source_target.clone(),
            ignore_os: self.ignore_os_detection,
            fold_resources: self.use_rsg_casefolding,
            ..Request::default()
        };
        match self.only_layer.as_deref() {
            Some("") => request.definition = None,
            Some(layer) => (request.layers, request.bld_infs) = (vec![layer.into()], Vec::new()),
            None => {}
        }
        let in_layers = self.orderlayers && self.only_layer.is_none() && named.targets.is_empty();
        Ok(Some((root, Tree { request, in_layers, cleaning: false.into(), runs_cleaners: false })))
    }

    /// Applies `--filters` to the logs. A log that has no name goes in `folder`.
    pub fn filter(&self, logs: &mut log::Options, folder: &Path) -> Result<Afterwards> {
        let Some(list) = &self.filters else { return Ok(Afterwards::default()) };
        // A filter may take parameters, as in `csv[ok,remark]`.
        let outside: String =
            list.split('[').map(|it| it.split_once(']').map_or(it, |it| it.1)).collect();
        let names: Vec<String> =
            outside.split(',').map(|name| name.trim().to_lowercase()).collect();
        let has = |filter: &str| names.iter().any(|it| it == filter || filter[6..] == *it);
        for (name, typed) in names.iter().zip(outside.split(',')) {
            if let Some((_, instead)) = REPLACED.iter().find(|(old, _)| old.contains(&&**name)) {
                return Err(Error::usage(format!("there is no filter `{typed}`"))
                    .help(format!("use {instead}")));
            }
            if !FILTERS
                .iter()
                .any(|it| it.eq_ignore_ascii_case(name) || it[6..].eq_ignore_ascii_case(name))
            {
                return Err(Error::unknown("filter", typed, FILTERS).into_usage());
            }
        }
        if let Some(console) = &mut logs.console {
            console.quiet |= !has("filterterminal");
        }
        if has("filterlogfile") && logs.raptor.is_none() {
            let name = super::log::dated(Path::new("Makefile.%TIME.log"));
            logs.raptor = Some(Destination::File(folder.join(name)));
        }
        Ok(Afterwards { what: has("filterwhat"), check: has("filtercheck") })
    }
}

/// `EPOCROOT`, or else the nearest folder above that holds a kit.
fn epocroot(variable: Option<String>, typed_in: &Path) -> Result<String> {
    let has_kit = |folder: &&Path| folder.join("epoc32").is_dir();
    let help = "set EPOCROOT to the folder that holds the kit's `epoc32`";
    let Some(written) = variable else {
        let found = typed_in.ancestors().find(has_kit);
        return Ok(
            paths::utf8(found.ok_or_else(|| Error::new("there is no kit").help(help))?)?.into()
        );
    };
    let folder = path::join(paths::utf8(typed_in)?, &written);
    if !has_kit(&Path::new(&folder)) {
        return Err(Error::new(format!("there is no `epoc32` in {folder}")).help(help));
    }
    Ok(folder)
}

/// What a build's options mean to the reader.
pub struct Intent {
    pub lists: bool,
    pub runs: bool,
    pub no_exports: bool,
    pub keep_going: bool,
}

impl Tree {
    /// Whether there is anything to build, and not only a kit to ask about.
    pub fn is_named(&self) -> bool {
        self.request.definition.is_some() || !self.request.bld_infs.is_empty()
    }

    /// Tells the reader of the goals, and turns those that only Raptor had into stages.
    pub fn intend(&mut self, goals: &mut [String], intent: Intent) {
        let request = &mut self.request;
        (request.no_exports, request.keep_going) = (intent.no_exports, intent.keep_going);
        let (mut reach, mut wants_all) = (None, false);
        for goal in goals.iter_mut() {
            let typed = goal.to_uppercase();
            let (stage, own) = match &*typed {
                "CLEAN" | "CLEANEXPORT" | "REALLYCLEAN" => {
                    self.cleaning.set(true);
                    self.runs_cleaners |= intent.runs && typed != "CLEANEXPORT";
                    continue;
                }
                "MAKEFILE" => ("export", None),
                "ALL" | "BUILD" | "TARGET" | "FINAL" => ("default", None),
                "FREEZE" => ("default", Some(Goal::Freeze)),
                "LIBRARY" => ("default", Some(Goal::Library)),
                "LISTING" => ("default", Some(Goal::Listing)),
                "PREPROCESS" => ("default", Some(Goal::Preprocess)),
                "ROMFILE" => ("default", Some(Goal::Romfile)),
                _ => (goal.as_str(), None),
            };
            let rank = match &*stage.to_lowercase() {
                "export" => 0,
                "bitmap" | "resource_deps" | "resource" => 1,
                _ => 2,
            };
            reach = reach.max(Some(rank));
            wants_all |= rank == 2 && own.is_none();
            request.goals.extend(own);
            *goal = stage.into();
        }
        request.only_goals = !request.goals.is_empty() && !wants_all;
        request.purpose = match reach {
            _ if intent.lists => Purpose::List,
            Some(0) => Purpose::Export,
            Some(1) => Purpose::Prepare,
            _ => Purpose::Build,
        };
        self.in_layers &= intent.runs && !intent.lists;
    }

    pub fn turn_to_listing(&mut self) {
        self.request.purpose = Purpose::List;
    }

    pub fn load(&self, root: &Root, watch: &Watch) -> Result<Loaded> {
        if !self.cleaning.take() || self.request.purpose == Purpose::List {
            return Ok(symbian::read(&self.request, root, watch)?.loaded);
        }
        let request = Request { purpose: Purpose::Clean, ..self.request.clone() };
        let symbian::Reading { mut loaded, cleaners } = symbian::read(&request, root, watch)?;
        for (name, mut command) in cleaners.into_iter().filter(|_| self.runs_cleaners) {
            if !command.status().cannot("run", command.get_program())?.success() {
                loaded.errors.push(Error::new(format!("{name} failed")));
            }
        }
        Ok(loaded)
    }

    /// Under `-o`, runs a whole build for each layer. `base` is what the makefiles are called.
    pub fn build_layers(
        &self,
        words: &[String],
        base: &str,
        logs: &log::Options,
    ) -> Result<Option<ExitCode>> {
        if !self.in_layers || self.request.definition.is_none() {
            return Ok(None);
        }
        let mut layers = symbian::layers(&self.request)?;
        layers.extend((!self.request.bld_infs.is_empty()).then(String::new));
        let (mut code, mut log) = (ExitCode::SUCCESS, Vec::new());
        for layer in layers {
            let name =
                if layer.is_empty() { "commandline".into() } else { layer.replace('/', "_") };
            let mut words =
                [words, &[format!("--only-layer={layer}"), format!("-m{base}_{name}")]].concat();
            let file = logs.raptor.iter().find_map(|to| match to {
                Destination::File(file) => Some(file),
                _ => None,
            });
            words.extend(file.map(|file| format!("--logfile={}", file.display())));
            std::env::set_current_dir(&self.request.cwd).cannot("enter", &self.request.cwd)?;
            let ended = super::build_with(&words)?;
            if let Some(file) = file {
                continue_log(&mut log, &fs::read(file).cannot("read", file)?);
                fs::write(file, &log).cannot("write", file)?;
            }
            if ended != ExitCode::SUCCESS {
                code = ended;
                if !self.request.keep_going {
                    break;
                }
            }
        }
        Ok(Some(code))
    }
}

/// Puts what one Raptor log holds at the end of another.
fn continue_log(log: &mut Vec<u8>, next: &[u8]) {
    use memchr::memmem::{find, rfind};
    let body = find(next, b"<buildlog ").and_then(|at| Some(at + find(&next[at..], b">")? + 1));
    match rfind(log, b"</buildlog>").zip(body) {
        Some((end, start)) => drop(log.splice(end.., next[start..].iter().copied())),
        None => *log = next.into(),
    }
}
