//! Invented logs, and ways to look at what `sbs` makes of them.

use serde_json::Value;

use crate::common::Space;

/// Text that would be markup, a formula or SQL if any format let it.
pub const NASTY: &str =
    "=1+1\"'); DROP TABLE jobs;--</script><img src=x onerror=document.title=1>]]>&amp;\\";

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A job of an annotation file. Its id is its name's hash, so that others can wait for it by name.
#[derive(Clone)]
pub struct Job {
    attributes: String,
    command: String,
    children: String,
}

pub fn id(name: &str) -> String {
    format!("J{:016x}", xxhash_rust::xxh3::xxh3_64(name.as_bytes()))
}

pub fn job(name: &str, start: f64, end: f64) -> Job {
    Job {
        attributes: format!("id=\"{}\" name=\"{}\"", id(name), escape(name)),
        command: "<argv>make it</argv>".into(),
        children: format!("<timing invoked=\"{start}\" completed=\"{end}\" node=\"box-1\"/>\n"),
    }
}

pub fn parse(start: f64, end: f64) -> String {
    format!(
        "<job id=\"J1\" type=\"parse\"><timing invoked=\"{start}\" completed=\"{end}\"/></job>\n"
    )
}

impl Job {
    pub fn with(mut self, attributes: &str) -> Self {
        self.attributes += &format!(" {attributes}");
        self
    }

    pub fn has(mut self, child: &str) -> Self {
        self.children += child;
        self
    }

    pub fn prints(mut self, text: &str) -> Self {
        self.command += &format!("<output src=\"prog\">{}</output>", escape(text));
        self
    }

    pub fn fails(self) -> Self {
        self.has("<failed code=\"2\"/>")
    }

    pub fn before(self, names: &[&str]) -> Self {
        let ids: Vec<_> = names.iter().map(|name| id(name)).collect();
        self.has(&format!("<waitingJobs idList=\"{}\"/>", ids.join(" ")))
    }

    pub fn because(self, file: &str) -> Self {
        self.has(&format!("<why reason=\"prereq-newer\" prereq=\"{file}\"/>"))
    }

    pub fn op(self, kind: &str, file: &str) -> Self {
        self.has(&format!("<opList><op type=\"{kind}\" file=\"{file}\"/></opList>"))
    }
}

pub fn jobs(jobs: impl IntoIterator<Item = Job>) -> String {
    let xml = |Job { attributes, command, children }| {
        format!(
            "<job type=\"rule\" {attributes}>\n<command>{command}</command>\n{children}</job>\n"
        )
    };
    jobs.into_iter().map(xml).collect()
}

pub fn stage(name: &str, start: f64, end: f64, body: &str) -> String {
    format!(
        "<job id=\"{}\" type=\"rule\" name=\"{name}\"><timing invoked=\"{start}\" completed=\"{end}\"/></job>\n\
         <make stage=\"{name}\">\n{body}</make>\n",
        id(name)
    )
}

/// A build that began `start` seconds into 2026.
pub fn build(start: u32, properties: &[(&str, &str)], body: &str) -> String {
    let property =
        |&(name, value)| format!("<property name=\"{name}\">{}</property>", escape(value));
    let properties: String = properties.iter().map(property).collect();
    format!(
        "<?xml version=\"1.0\"?>\n<build id=\"1\" epoch=\"{}\">\n<properties>{properties}</properties>\n\
         <make level=\"0\" cmd=\"emake\" cwd=\"/p\">\n{body}</make>\n</build>\n",
        1_767_225_600 + start
    )
}

/// A folder with a build of these jobs, on two slots, as `log`.
pub fn logged(body: &str) -> Space {
    let space = Space::new();
    space.write("log", build(0, &[("Jobs", "2")], body));
    space
}

#[track_caller]
pub fn report(space: &Space, args: &str) -> Value {
    serde_json::from_str(&space.sbs(&format!("report --format json {args}")).ok().stdout).unwrap()
}

/// One key of each item of a list.
pub fn each(list: &Value, key: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

#[track_caller]
pub fn named<'a>(report: &'a Value, name: &str) -> &'a Value {
    let found = report["jobs"].as_array().unwrap().iter().rfind(|job| job["name"] == name);
    found.unwrap_or_else(|| panic!("no {name} in {}", each(&report["jobs"], "name")))
}
