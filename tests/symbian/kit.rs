//! A small kit in a temporary folder, whose tools record their arguments and make their outputs.
//! The sources of a test go under `src`, which is where `sbs` is started.

use std::ops::Deref;

use crate::common::{Ran, Space};

/// Makes whatever the arguments name as outputs, in any of the tools' styles.
const STAND_IN: &str = r##"
tool=$(basename "$0")
tool=${tool#arm-none-symbianelf-}
echo "$tool $*" >> "$EPOCROOT/calls"
make() { echo "$tool $*" | cksum > "$file"; }
case $tool in
  ar) file=$2; make "$@"; exit ;;
  svgtbinencode) for file; do :; done; file=${file}b; make; exit ;;
  mifconv) file=$1; make; case $* in *.bmp*) file=${1%.mif}.mbm; make ;; esac ;;
  rcomp) for word; do case $word in -s*) text=${word#-s} ;; esac; done ;;
  makesis) for file; do :; done; make; exit ;;
  signsis) file=$2; make; exit ;;
esac
before=
for word; do
  case $tool:$before:$word in
    g++:-o:*) file=$word ;;
    g++:-MF:*) echo 'object:' > "$word"; file= ;;
    g++:*:-Wl,-Map=* | elf2e32:*:--output=* | elf2e32:*:--dso=* | elf2e32:*:--defoutput=*) file=${word#*=} ;;
    rcomp:*:-o*) grep -v '^#' "$text" > "${word#-o}"; file= ;;
    rcomp:*:-h*) echo "#define $(basename -- "$word" .rsg | tr a-z A-Z)_ID 7" > "${word#-h}"; file= ;;
    bmconv:*:-h* | mifconv:*:-H*) echo '#define PICTURE 3' > "${word#-?}"; file= ;;
    bmconv:*:*.mbm) file=$word ;;
    *) file= ;;
  esac
  before=$word
  [ -z "$file" ] || make "$@"
done
"##;

pub struct Kit(Space);

impl Deref for Kit {
    type Target = Space;

    fn deref(&self) -> &Space {
        &self.0
    }
}

impl Kit {
    /// A kit with no tools, and one component.
    pub fn with(bld_inf: &str) -> Self {
        let kit = Self(Space::new());
        kit.write(
            "epoc32/tools/variant/variant.cfg",
            "\\epoc32\\include\\variant\\OS.hrh\r\nENABLE_ABIV2_MODE\r\n",
        );
        kit.write("epoc32/include/variant/os.hrh", "#define APPS /resource/apps\n");
        kit.write("src/bld.inf", bld_inf);
        kit
    }

    /// The same, for a component of one `a.mmp`, which has the source `a.cpp`.
    pub fn with_mmp(mmp: &str) -> Self {
        let kit = Self::with("PRJ_PLATFORMS\nDEFAULT TOOLS2\nPRJ_MMPFILES\na.mmp\n");
        kit.write("src/a.mmp", format!("SOURCE a.cpp\n{mmp}\n"))
            .write("src/a.cpp", "int main() {}\n");
        kit
    }

    pub fn and_tools(self) -> Self {
        self.script("stand-in", STAND_IN);
        let in_kit =
            ["bmconv", "elf2e32", "makesis", "mifconv", "rcomp", "signsis", "svgtbinencode"];
        let compilers = ["g++", "ar"].map(|name| format!("arm-none-symbianelf-{name}"));
        for name in in_kit.into_iter().chain(compilers.iter().map(String::as_str)) {
            std::os::unix::fs::symlink(
                self.path("stand-in"),
                self.path(&format!("epoc32/tools/{name}")),
            )
            .unwrap();
        }
        self
    }

    pub fn sbs(&self, args: &str) -> Ran {
        self.sbs_with(args, &[])
    }

    pub fn sbs_with(&self, args: &str, environment: &[(&str, &str)]) -> Ran {
        let mut command = self.sbs_command(args);
        command.current_dir(self.path("src")).env("EPOCROOT", self.root());
        command.env("SBS_GCCE441BIN", self.path("epoc32/tools")).env("HOSTPLATFORM_DIR", "host");
        Ran::of(command.env_remove("SRCROOT").envs(environment.iter().copied()))
    }

    fn shorten(&self, text: &str) -> String {
        let root = self.root().to_str().unwrap();
        text.replace(&format!("{root}/epoc32/"), "").replace(&format!("{root}/"), "~/")
    }

    /// What `--what` lists, sorted: from `epoc32`, or from `~`, the folder that holds it.
    #[track_caller]
    pub fn what(&self, args: &str) -> Vec<String> {
        let listed = self.shorten(&self.sbs(&format!("--what {args}")).ok().stdout);
        let mut files: Vec<String> = listed.lines().map(String::from).collect();
        files.sort();
        files
    }

    /// The calls of stand-ins so far, with paths as in `what`, and single spaces.
    pub fn calls(&self) -> Vec<String> {
        let calls =
            if self.exists("calls") { self.shorten(&self.read("calls")) } else { "".into() };
        calls.lines().map(|line| format!("{line} ")).collect()
    }

    /// The only call that holds `text`.
    #[track_caller]
    pub fn call(&self, text: &str) -> Call {
        let mut calls = self.calls();
        calls.retain(|call| call.contains(text));
        assert_eq!(calls.len(), 1, "{text:?} in {:#?}", self.calls());
        Call(calls.remove(0))
    }
}

pub struct Call(String);

impl Call {
    /// Each of `words` is an argument.
    #[track_caller]
    pub fn has(self, words: &str) -> Self {
        for word in words.split_whitespace() {
            assert!(self.0.contains(&format!(" {word} ")), "no {word} in {}", self.0);
        }
        self
    }

    #[track_caller]
    pub fn lacks(self, words: &str) -> Self {
        for word in words.split_whitespace() {
            assert!(!self.0.contains(word), "{word} in {}", self.0);
        }
        self
    }
}
