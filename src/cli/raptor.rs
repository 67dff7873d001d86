//! The options that only Raptor had, with its filters.
//! Those with no meaning here are accepted, so that scripts written for Raptor run.

use crate::driver::query::Releases;
use crate::driver::symbian::SymbianOptions;
use crate::support::error::{Error, Result};

/// The filters of Raptor that `sbs` lacks, each group with what to use instead.
const REPLACED_FILTERS: [(&[&str], &str); 9] = [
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
/// The filters that are accepted. The last two do nothing here, but scripts name them.
const FILTERS: [&str; 6] = [
    "FilterTerminal",
    "FilterLogfile",
    "FilterWhat",
    "FilterCheck",
    "FilterClean",
    "FilterCopyFile",
];

#[derive(clap::Args)]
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

#[derive(clap::Args)]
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

/// What `--filters` asks for.
#[derive(Default)]
pub struct Filters {
    pub hides_console: bool,
    pub writes_log: bool,
    /// What to list after the build.
    pub lists: Vec<Releases>,
}

impl Args {
    pub fn into_options(self) -> Result<SymbianOptions> {
        if let Some(file) = self.qtpro.first() {
            let help = format!("run qmake on {file}, and build the bld.inf that it writes");
            return Err(Error::usage("--qtpro is not supported").help(help));
        }
        Ok(SymbianOptions {
            definition: self.sysdef,
            definition_base: self.sysdefbase,
            layers: self.layers,
            orders_layers: self.orderlayers,
            only_layer: self.only_layer,
            ignores_os: self.ignore_os_detection,
            sources: self.source_target,
            folds_resources: self.use_rsg_casefolding,
        })
    }

    pub fn filters(&self) -> Result<Filters> {
        let Some(list) = &self.filters else { return Ok(Filters::default()) };
        let names = without_parameters(list);
        let chosen: Vec<&str> = names.split(',').map(find_filter).collect::<Result<_>>()?;
        let mut lists = Vec::new();
        if chosen.contains(&"FilterWhat") {
            lists.push(Releases::All);
        }
        if chosen.contains(&"FilterCheck") {
            lists.push(Releases::Missing);
        }
        Ok(Filters {
            hides_console: !chosen.contains(&"FilterTerminal"),
            writes_log: chosen.contains(&"FilterLogfile"),
            lists,
        })
    }
}

/// A filter may take parameters, as in `csv[ok,remark]`.
fn without_parameters(list: &str) -> String {
    list.split('[').map(|part| part.split_once(']').map_or(part, |(_, after)| after)).collect()
}

/// A name may be in any letter case, and may leave out `Filter`.
fn find_filter(typed: &str) -> Result<&'static str> {
    let name = typed.trim().to_lowercase();
    if let Some((_, instead)) =
        REPLACED_FILTERS.iter().find(|(old, _)| old.contains(&name.as_str()))
    {
        let error = Error::usage(format!("there is no filter `{typed}`"));
        return Err(error.help(format!("use {instead}")));
    }
    let spellings = [format!("filter{name}"), name];
    let found = FILTERS.into_iter().find(|filter| spellings.contains(&filter.to_lowercase()));
    found.ok_or_else(|| Error::unknown("filter", typed, FILTERS).into_usage())
}
