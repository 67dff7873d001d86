//! Makes targets of `START EXTENSION` blocks and `gnumakefile` lines.
//! A makefile is run once for each of its goals, each in its stage and in Raptor's order.

use std::path::Path;
use std::process::{Command, Stdio};

use indexmap::IndexMap;

use super::bldinf::{BldInf, Extension, ProjectEntry, ProjectKind};
use super::cpp::Line;
use super::reader::{Draft, Reader, digest};
use super::{Goal, Purpose, path};
use crate::support::error::{Error, Place, Result};
use crate::support::yaml::Word;

#[derive(Default)]
pub struct Makefiles(Vec<Makefile>);

struct Makefile {
    name: String,
    place: Place,
    component: usize,
    file: String,
    /// The folder that it runs in, and the one for its intermediate files.
    folder: String,
    work: String,
    environment: IndexMap<String, String>,
}

/// Makefiles that run on Windows too spell `/` as `$/`, and `:` as `$;`.
const SEPARATORS: [&str; 2] = ["/=/", ";=:"];

impl Makefile {
    fn goal(&self, goal: &str) -> Draft {
        let environment = self.environment.iter().map(|(name, value)| format!("{name}={value}"));
        Draft::new("symbian.makefile", &format!("{} {goal}", self.name), &self.place)
            .set("GOAL", [goal])
            .set("MAKEFILE", [&self.file])
            .set("DIRECTORY", [&self.folder])
            .set("EPOCBLD", [&self.work])
            .set("ENVIRONMENT", environment)
            .set("ARGUMENTS", SEPARATORS)
            .set("POOL", [format!("extensions-{}", digest(&self.work))])
    }
}

impl Reader<'_> {
    pub fn extensions(&mut self, bld_inf: &BldInf) {
        let test = self.tree.platform.test;
        for extension in self.keep(bld_inf.extensions(test)).into_iter().flatten() {
            if self.offer(extension.tag.unwrap_or(path::name(&extension.template))) {
                let added = self.extension(&extension).map_err(|it| it.at(&extension.line.place()));
                self.keep(added);
            }
        }
        for entry in bld_inf.projects(test) {
            if let Some(entry) = self.keep(entry).filter(|entry| entry.kind != ProjectKind::Mmp)
                && self.offer(path::name(&entry.file))
            {
                let added = self.gnumakefile(&entry).map_err(|it| it.at(&entry.line.place()));
                self.keep(added);
            }
        }
    }

    fn extension(&mut self, extension: &Extension) -> Result<()> {
        let interface = extension.template.replace('/', ".");
        let rule = format!("extension.{}", interface.to_lowercase());
        match &rule["extension.".len()..] {
            _ if self.library.stages.rules.contains_key(rule.as_str()) => {
                self.ruled(&rule, extension)
            }
            "s60.mifconv" => self.icons(extension),
            "utility.prebuilt" => self.prebuilt(extension),
            "utility.copydir" => self.copy_folder(extension),
            _ => self.template(extension, &rule),
        }
    }

    /// An extension for which there is a rule, to which its options are variables.
    fn ruled(&mut self, rule: &str, extension: &Extension) -> Result<()> {
        let place = extension.line.place();
        let mut draft = Draft::new(rule, extension.tag.unwrap_or(&extension.template), &place)
            .set("EXTENSION_ROOT", [extension.line.folder()])
            .set("TO_BLDINF", [path::folder(self.bld_inf)])
            .set("EPOCBLD", [&self.work]);
        for (name, value) in &extension.options {
            let words = value.replace('\\', "/").replace("$/", "/");
            let words = words.split(' ').map(|word| Word::new(word, &place));
            draft.0.vars.insert(name.as_str().into(), words.collect());
        }
        self.add(draft);
        Ok(())
    }

    fn prebuilt(&mut self, extension: &Extension) -> Result<()> {
        let (platform, kind) =
            (self.settings.text("VARIANTPLATFORM")?, self.settings.text("VARIANTTYPE")?);
        if (extension.required("PRE_PLATFORM")?, extension.required("PRE_TYPE")?)
            != (&platform, &kind)
        {
            return Ok(());
        }
        let release = format!("{}/{platform}/{kind}", self.settings.folder("RELEASEPATH")?);
        for written in extension.required("BINARIES")?.split(' ') {
            let (from, to) = written.split_once("->").unwrap_or((written, path::name(written)));
            let from = self.tree.files.respell(path::join(extension.line.folder(), from))?;
            self.add(
                Draft::copy(&from, &path::join(&release, to), &extension.line.place())
                    .stage("default"),
            );
        }
        Ok(())
    }

    fn copy_folder(&mut self, extension: &Extension) -> Result<()> {
        let files = &self.tree.files;
        let from = files
            .respell(path::under(extension.line.folder(), extension.required("SOURCE_DIR")?))?;
        let to = path::under(&self.tree.platform.epocroot, extension.required("DEST_DIR")?);
        for file in files.walk(&from, true)? {
            let copy =
                Draft::copy(&file, &path::under(&to, &file[from.len()..]), &extension.line.place());
            self.add(copy.stage("default"));
        }
        Ok(())
    }

    fn template(&mut self, extension: &Extension, rule: &str) -> Result<()> {
        let (files, template) = (&self.tree.files, &extension.template);
        let start = match template.strip_prefix("$(").and_then(|it| it.split_once(')')) {
            Some((variable, rest)) => path::under(&self.settings.folder(variable)?, rest),
            None => path::under(&self.settings.folder("MAKEFILE_TEMPLATES")?, template),
        };
        let Some(file) = files.find(&format!("{start}.mk"))? else {
            let error = Error::new(format!(
                "extension `{template}` cannot be built: there is no {start}.mk, and FLMs are not supported"
            ));
            let help = format!("a rule named `{rule}` can stand in for an FLM");
            self.refuse(error.at(&extension.line.place()).help(help));
            return Ok(());
        };
        let mut options = IndexMap::new();
        if let Some(meta) = files.find(&format!("{start}.meta"))? {
            for line in files.text(&meta)?.lines() {
                let words: Vec<&str> = line.split_whitespace().collect();
                if let [keyword, name, _, ..] = words[..]
                    && keyword.eq_ignore_ascii_case("OPTION")
                {
                    options.insert(name.to_uppercase(), words[2..].join(" "));
                }
            }
        }
        options.extend(extension.options.clone());
        let name = extension.tag.unwrap_or(template);
        let mut makefile = self.makefile(name, extension.line, file, self.work.clone())?;
        makefile.environment.extend(options.into_iter().map(|(name, value)| {
            (
                name,
                value.replace("$(EPOCROOT)", "$(EPOCROOT)/").replace("$/", "/").replace("$;", ":"),
            )
        }));
        self.schedule(makefile)
    }

    fn gnumakefile(&mut self, entry: &ProjectEntry) -> Result<()> {
        let name = path::name(&entry.file);
        let fault = match self.tree.files.find(&entry.file)? {
            _ if entry.kind == ProjectKind::NMakefile => {
                format!("{name} needs nmake, which is not supported")
            }
            None => format!("there is no {}", entry.file),
            Some(file) if self.tree.files.text(&file)?.to_lowercase().contains("epoc32\\") => {
                let message = format!("{name} is written for the shell of Windows, and is not run");
                self.warn(&entry.line.error(message).help("write its paths with `/`"));
                return Ok(());
            }
            Some(file) => {
                let folder = path::folder(&file).to_owned();
                let mut makefile = self.makefile(name, entry.line, file, folder)?;
                // These were written for abld, whose conventions are older than the templates'.
                makefile.environment["EPOCROOT"].push('/');
                makefile.environment["CFG"].make_ascii_uppercase();
                return self.schedule(makefile);
            }
        };
        self.refuse(Error::new(fault).at(&entry.line.place()));
        Ok(())
    }

    fn makefile(&self, name: &str, line: &Line, file: String, folder: String) -> Result<Makefile> {
        let (platform, kind) = (&self.tree.platform, self.settings.text("VARIANTTYPE")?);
        let environment = [
            ("EPOCROOT", platform.epocroot.as_str()),
            ("PLATFORM", &platform.name),
            ("PLATFORM_PATH", &platform.name.to_lowercase()),
            ("CFG", &kind),
            ("CFG_PATH", &kind),
            ("EPOCBLD", &self.work),
            ("EXTENSION_ROOT", line.folder()),
            ("TO_BLDINF", path::folder(self.bld_inf)),
            ("TO_ROOT", &self.context.watch.variable("SRCROOT").unwrap_or_default()),
            ("PRODUCT_INCLUDE", &self.settings.text("PRODUCT_INCLUDE")?),
            ("TEMPLATE_EXTENSION_MAKEFILE", &file),
            ("CP", "cp"),
            ("ERASE", "rm"),
            ("MKDIR", "mkdir"),
            ("RM", "rm"),
            ("RMDIR", "rmdir"),
        ];
        let environment =
            environment.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        let (name, place, component) = (name.into(), line.place(), self.component());
        Ok(Makefile { name, place, component, file, folder, work: self.work.clone(), environment })
    }

    fn schedule(&mut self, makefile: Makefile) -> Result<()> {
        match self.request.purpose {
            Purpose::List => match self.releasables(&makefile) {
                Ok(files) if files.is_empty() => {}
                Ok(files) => _ = self.add(Draft::listed(&files, &makefile.place)),
                Err(error) => self.warn(&error.at(&makefile.place)),
            },
            Purpose::Clean => {
                for goal in ["CLEAN", "CLEANLIB"] {
                    let command = self.command(&makefile, goal)?;
                    self.findings
                        .cleaners
                        .push((format!("{goal} of `{}`", makefile.name), command));
                }
            }
            _ => self.makefiles.0.push(makefile),
        }
        Ok(())
    }

    /// Runs a goal outside the build, when the makefile may not have been exported yet.
    fn command(&self, makefile: &Makefile, goal: &str) -> Result<Command> {
        self.context.watch.distrust();
        let make = shlex::split(&self.settings.text("GNUMAKE38")?).unwrap_or_default();
        let mut command = Command::new(make.first().map_or("make", String::as_str));
        command.args(make.iter().skip(1)).args(["-s", "--no-print-directory", "-f"]);
        command.arg(self.tree.files.stored(&makefile.file)).args(SEPARATORS).arg(goal);
        command.envs(&makefile.environment).env("TEMTARGET", goal).env_remove("MAKEFLAGS");
        let is_there = Path::new(&makefile.folder).is_dir();
        command.current_dir(if is_there { &makefile.folder } else { path::folder(self.bld_inf) });
        command.stdin(Stdio::null());
        Ok(command)
    }

    fn releasables(&self, makefile: &Makefile) -> Result<Vec<String>> {
        let failed = |cause: &str| {
            Error::new(format!("`{}` cannot say what it makes: {}", makefile.name, cause.trim()))
        };
        let answer = self
            .command(makefile, "RELEASABLES")?
            .output()
            .map_err(|it| failed(&it.to_string()))?;
        if !answer.status.success() {
            return Err(failed(
                String::from_utf8_lossy(&answer.stderr).lines().next().unwrap_or(""),
            ));
        }
        // A name may hold spaces, so on one line only a slash starts another.
        let text = String::from_utf8_lossy(&answer.stdout).replace(" /", "\n/");
        let names =
            text.lines().map(|line| line.trim().trim_matches('"')).filter(|it| !it.is_empty());
        Ok(names.map(|name| path::join(&makefile.folder, name)).collect())
    }

    /// Adds the makefiles' goals. As in Raptor, links wait for every LIB, BLD for every library,
    /// and FINAL for everything. `programs` are the indices of the targets that link.
    pub fn order_makefiles(&mut self, programs: &[usize]) {
        let makefiles = std::mem::take(&mut self.makefiles.0);
        let Some(first) = makefiles.first() else { return };
        let goal = |reader: &mut Self, goal, stage, needs: &[String]| {
            let add = |makefile: &Makefile| {
                reader.resume(makefile.component);
                reader.add(makefile.goal(goal).stage(stage).needs(needs))
            };
            makefiles.iter().map(add).collect::<Vec<_>>()
        };
        let gate = |reader: &mut Self, rule, name, needs: &[&[String]]| {
            reader.resume(0);
            [reader.add(Draft::new(rule, name, &first.place).needs(needs.concat()))]
        };
        goal(self, "MAKMAKE", "bitmap", &[]);
        goal(self, "RESOURCE", "resource", &[]);
        // A goal that asks for some steps keeps all of the earlier stages.
        let is_partial = self.request.only_goals;
        let libraries = goal(self, "LIB", if is_partial { "resource" } else { "default" }, &[]);
        let after_lib = gate(self, "symbian.gate", "after LIB", &[&libraries]);
        let mut names = Vec::new();
        for &program in programs {
            self.project.targets[program].needs.push(after_lib[0].as_str().into());
            names.push(self.project.targets[program].name.to_string());
        }
        let before_bld = gate(self, "symbian.library_gate", "before BLD", &[&after_lib, &names]);
        let built = goal(self, "BLD", "default", &before_bld);
        let before_final = gate(self, "symbian.gate", "before FINAL", &[&built, &names]);
        goal(self, "FINAL", "default", &before_final);
        if self.request.goals.contains(&Goal::Freeze) {
            goal(self, "FREEZE", if is_partial { "resource" } else { "default" }, &[]);
        }
    }
}
