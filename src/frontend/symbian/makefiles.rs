//! The makefiles of extensions. In a build, each is run once for each of its goals, in Raptor's
//! order. For `--what` it is asked what it makes, and for cleaning it is left to do that itself.

use std::path::Path;
use std::process::{Command, Stdio};

use indexmap::IndexMap;

use super::builder::{ProjectBuilder, ROOT_COMPONENT};
use super::cpp::Line;
use super::path;
use super::request::{Purpose, RaptorGoal};
use super::target::TargetBuilder;
use crate::support::error::{Error, Place, Result};

/// Makefiles that run on Windows too spell `/` as `$/`, and `:` as `$;`.
const SEPARATORS: [&str; 2] = ["/=/", ";=:"];

pub struct ExtensionMakefile {
    name: String,
    place: Place,
    component: usize,
    file: String,
    /// The folder that it runs in, and the one for its intermediate files.
    folder: String,
    work_folder: String,
    pub environment: IndexMap<String, String>,
}

impl ExtensionMakefile {
    /// `line` is the one that names it.
    pub fn new(
        builder: &ProjectBuilder,
        name: &str,
        line: &Line,
        file: String,
        folder: String,
    ) -> Result<Self> {
        let (platform, kind) =
            (&builder.components.platform, builder.settings.text("VARIANTTYPE")?);
        let environment = [
            ("EPOCROOT", platform.epocroot.as_str()),
            ("PLATFORM", &platform.name),
            ("PLATFORM_PATH", &platform.name.to_lowercase()),
            ("CFG", &kind),
            ("CFG_PATH", &kind),
            ("EPOCBLD", &builder.work_folder),
            ("EXTENSION_ROOT", line.folder()),
            ("TO_BLDINF", path::folder(builder.bld_inf)),
            ("TO_ROOT", &builder.context.watch.variable("SRCROOT").unwrap_or_default()),
            ("PRODUCT_INCLUDE", &builder.settings.text("PRODUCT_INCLUDE")?),
            ("TEMPLATE_EXTENSION_MAKEFILE", &file),
            ("CP", "cp"),
            ("ERASE", "rm"),
            ("MKDIR", "mkdir"),
            ("RM", "rm"),
            ("RMDIR", "rmdir"),
        ];
        Ok(Self {
            environment: environment
                .iter()
                .map(|&(name, value)| (name.into(), value.into()))
                .collect(),
            name: name.into(),
            place: line.place(),
            component: builder.component,
            file,
            folder,
            work_folder: builder.work_folder.clone(),
        })
    }

    fn target(&self, goal: &str) -> TargetBuilder {
        let environment = self.environment.iter().map(|(name, value)| format!("{name}={value}"));
        TargetBuilder::new("symbian.makefile", &format!("{} {goal}", self.name), &self.place)
            .set("GOAL", [goal])
            .set("MAKEFILE", [&self.file])
            .set("DIRECTORY", [&self.folder])
            .set("EPOCBLD", [&self.work_folder])
            .set("ENVIRONMENT", environment)
            .set("ARGUMENTS", SEPARATORS)
            .set("POOL", [format!("extensions-{}", path::digest(&self.work_folder))])
    }

    /// Runs a goal outside the build, when the makefile may not have been exported yet.
    fn command(&self, builder: &ProjectBuilder, goal: &str) -> Result<Command> {
        builder.context.watch.mark_volatile();
        let make = shlex::split(&builder.settings.text("GNUMAKE38")?).unwrap_or_default();
        let has_folder = Path::new(&self.folder).is_dir();
        let mut command = Command::new(make.first().map_or("make", String::as_str));
        command
            .args(make.iter().skip(1))
            .args(["-s", "--no-print-directory", "-f"])
            .arg(builder.components.files.content_path(&self.file))
            .args(SEPARATORS)
            .arg(goal)
            .envs(&self.environment)
            .env("TEMTARGET", goal)
            .env_remove("MAKEFLAGS")
            .current_dir(if has_folder { &self.folder } else { path::folder(builder.bld_inf) })
            .stdin(Stdio::null());
        Ok(command)
    }

    fn releasables(&self, builder: &ProjectBuilder) -> Result<Vec<String>> {
        let failed = |cause: &str| {
            Error::new(format!("`{}` cannot say what it makes: {}", self.name, cause.trim()))
        };
        let answer = self.command(builder, "RELEASABLES")?.output();
        let answer = answer.map_err(|error| failed(&error.to_string()))?;
        if !answer.status.success() {
            return Err(failed(
                String::from_utf8_lossy(&answer.stderr).lines().next().unwrap_or(""),
            ));
        }
        // A name may hold spaces, so on one line only a slash starts another.
        let text = String::from_utf8_lossy(&answer.stdout).replace(" /", "\n/");
        let names =
            text.lines().map(|line| line.trim().trim_matches('"')).filter(|it| !it.is_empty());
        Ok(names.map(|name| path::join(&self.folder, name)).collect())
    }
}

/// The makefiles whose goals are to be jobs of the build.
#[derive(Default)]
pub struct Makefiles(Vec<ExtensionMakefile>);

impl Makefiles {
    pub fn add(&mut self, builder: &mut ProjectBuilder, makefile: ExtensionMakefile) -> Result<()> {
        match builder.request.purpose {
            Purpose::List => match makefile.releasables(builder) {
                Ok(files) if files.is_empty() => {}
                Ok(files) => {
                    builder.add(TargetBuilder::releasables(&files, &makefile.place));
                }
                Err(error) => builder.warn(&error.at(&makefile.place)),
            },
            Purpose::Clean => {
                for goal in ["CLEAN", "CLEANLIB"] {
                    let command = makefile.command(builder, goal)?;
                    let label = format!("{goal} of `{}`", makefile.name);
                    builder.shared.clean_commands.push((label, command));
                }
            }
            _ => self.0.push(makefile),
        }
        Ok(())
    }

    /// Adds a target for each goal. As in Raptor, links wait for every LIB, BLD for every library,
    /// and FINAL for everything. `programs` are the indices of the targets that link.
    pub fn add_goals(&self, builder: &mut ProjectBuilder, programs: &[usize]) {
        let Some(first) = self.0.first() else { return };
        let add_barrier = |builder: &mut ProjectBuilder, rule, name, needs: &[String]| {
            builder
                .add_to(ROOT_COMPONENT, TargetBuilder::new(rule, name, &first.place).needs(needs))
        };
        // A goal such as LIBRARY keeps only some steps of the last stage, but all of the earlier
        // stages, so these jobs move to an earlier one.
        let library_stage = if builder.request.only_goals { "resource" } else { "default" };

        self.add_goal(builder, "MAKMAKE", "bitmap", &[]);
        self.add_goal(builder, "RESOURCE", "resource", &[]);
        let libraries = self.add_goal(builder, "LIB", library_stage, &[]);
        let after_lib = add_barrier(builder, "symbian.gate", "after LIB", &libraries);
        let mut program_names = Vec::new();
        for &index in programs {
            let program = &mut builder.project.targets[index];
            program.needs.push(after_lib.as_str().into());
            program_names.push(program.name.to_string());
        }
        let needs = [&[after_lib][..], &program_names].concat();
        let before_bld = add_barrier(builder, "symbian.library_gate", "before BLD", &needs);
        let built = self.add_goal(builder, "BLD", "default", &[before_bld]);
        let needs = [built, program_names].concat();
        let before_final = add_barrier(builder, "symbian.gate", "before FINAL", &needs);
        self.add_goal(builder, "FINAL", "default", &[before_final]);
        if builder.request.goals.contains(&RaptorGoal::Freeze) {
            self.add_goal(builder, "FREEZE", library_stage, &[]);
        }
    }

    /// Returns the names of the targets, one for each makefile.
    fn add_goal(
        &self,
        builder: &mut ProjectBuilder,
        goal: &str,
        stage: &str,
        needs: &[String],
    ) -> Vec<String> {
        let mut names = Vec::new();
        for makefile in &self.0 {
            let target = makefile.target(goal).stage(stage).needs(needs);
            names.push(builder.add_to(makefile.component, target));
        }
        names
    }
}
