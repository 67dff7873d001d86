//! Makes targets of the resources, bitmaps and string tables in an `.mmp` file.
//! They see the includes and macros of their program, and are built in earlier stages.

use indexmap::IndexSet;

use super::mmp::{Bitmap, Resource, StringTable};
use super::path;
use super::program::Program;
use super::reader::{Draft, Reader};
use super::settings::{Editor, literal};
use crate::config::vars::Vars;
use crate::support::error::{Place, Result};

impl Reader<'_> {
    /// Returns the sources that are generated for the program, whose variables are `vars`.
    pub fn assets(
        &mut self,
        program: &Program,
        vars: &mut Vars,
        work: &str,
    ) -> Result<Vec<String>> {
        let mmp = &program.mmp;
        if self.tree.platform.feature_variant {
            return Ok(Vec::new());
        }
        let generated =
            mmp.string_tables.iter().filter_map(|it| self.string_table(it, work)).collect();
        if mmp.string_tables.iter().any(|table| table.export_path.is_none()) {
            Editor { base: &self.settings.vars, own: vars }
                .words("USERINCLUDE")
                .push(literal(work));
        }
        for bitmap in &mmp.bitmaps {
            self.bitmap(bitmap, bitmap.target_path.as_deref().or(mmp.word("TARGETPATH")))?;
        }
        for resource in &mmp.resources {
            self.resource(resource, program, vars, work)?;
        }
        Ok(generated)
    }

    fn in_kit(&self, rest: &str) -> String {
        path::join(&self.tree.platform.epocroot, &format!("epoc32/{rest}"))
    }

    /// Where a file for the device goes, having copied it to wherever else it is wanted.
    fn deliver(
        &mut self,
        folder: Option<&str>,
        name: &str,
        stage: &str,
        place: &Place,
    ) -> Result<String> {
        let rest = folder.map_or(name.into(), |folder| format!("z/{folder}/{name}"));
        let file = self.in_kit(&format!("data/{rest}"));
        for home in self.settings.list("BINCOPYDIRS")? {
            self.add(Draft::copy(&file, &path::under(&home, &rest), place).stage(stage));
        }
        Ok(file)
    }

    fn string_table(&mut self, table: &StringTable, work: &str) -> Option<String> {
        let name = path::stem(&table.source).to_lowercase();
        let draft = Draft::new("symbian.stringtable", path::name(&table.source), &table.place);
        self.add(draft.sources([&table.source]).set("TARGET", [&name]).set("OUTPUTPATH", [work]));
        if let Some(folder) = &table.export_path {
            let (from, to) = (format!("{work}/{name}.h"), path::join(folder, &format!("{name}.h")));
            self.add(Draft::copy(&from, &to, &table.place).stage("bitmap"));
        }
        (!table.header_only).then(|| format!("{work}/{name}.cpp"))
    }

    fn bitmap(&mut self, bitmap: &Bitmap, folder: Option<&str>) -> Result<()> {
        let file = self.deliver(folder, &bitmap.name, "bitmap", &bitmap.place)?;
        let header = self.in_kit(&format!("include/{}.mbg", path::split_extension(&bitmap.name).0));
        let draft = Draft::new("symbian.bitmap", &bitmap.name, &bitmap.place)
            .sources(bitmap.images.iter().map(|(_, file)| file))
            .set("IMAGES", bitmap.images.iter().map(|(depth, file)| format!("-{depth}{file}")))
            .set("TO", [file])
            .set("HEADER", bitmap.header.then_some(header));
        self.add(draft);
        Ok(())
    }

    fn resource(
        &mut self,
        resource: &Resource,
        program: &Program,
        vars: &Vars,
        work: &str,
    ) -> Result<()> {
        let Resource { place, source, .. } = resource;
        let name = match self.request.fold_resources {
            true => resource.name.to_lowercase(),
            false => resource.name.clone(),
        };
        let folder = resource.target_path.as_deref().or(match program.kind() {
            "plugin" | "plugin3" => Some("resource/plugins"),
            "pdl" => Some("resource/printers"),
            _ => program.mmp.word("TARGETPATH"),
        });
        let header = self.in_kit(&format!("include/{name}.rsg"));
        let mut header = (resource.header && self.headers.insert(header.clone())).then_some(header);
        if let Some(header) = &header {
            let name = path::name(header);
            self.add(Draft::new("symbian.announce", name, place).set("NAME", [name]));
        } else if resource.header_only {
            return Ok(());
        }

        let written = program.mmp.list("LANG").iter().chain(&resource.languages);
        let mut languages: IndexSet<String> = written.rev().map(|it| it.to_lowercase()).collect();
        languages.extend(languages.is_empty().then(|| "sc".into()));
        languages.truncate(if resource.header_only { 1 } else { usize::MAX });
        let own = format!("{}_{}", path::name(&name), path::stem(source));
        // In Raptor, a block that adds languages to a resource delivers only those that it adds.
        if !resource.header_only {
            let done = self.findings.languages.entry(format!("{work}/{own}")).or_default();
            if languages.iter().any(|language| !done.contains(language)) {
                languages.retain(|language| done.insert(language.clone()));
            }
        }
        let mut first: Option<String> = None;
        for language in languages {
            let extension =
                if resource.header_only { "rsg".into() } else { format!("r{language}") };
            let file = format!("{name}.{extension}");
            let to =
                (!resource.header_only).then(|| self.deliver(folder, &file, "resource", place));
            let mut draft = Draft::new("symbian.resource", &file, place)
                .sources([source])
                .needs(&first)
                .set("SCAN", first.is_none().then_some("yes"))
                .set("TO", to.transpose()?)
                .set("HEADER", header.take())
                .set("LANGUAGE", [&*language].into_iter().chain((language == "sc").then_some("SC")))
                .set("NAME", [format!("{own}.{extension}")])
                .set("SOURCEDIR", [path::folder(source)])
                .set("SPELLINGS", [format!("{work}/{own}")]);
            for name in ["MMPDEFS", "USERINCLUDE", "SYSTEMINCLUDE", "OUTPUTPATH"] {
                draft.0.vars.extend(vars.get(name).map(|words| (name.into(), words.clone())));
            }
            let added = self.add(draft);
            first.get_or_insert(added);
        }
        Ok(())
    }
}
