//! Keeps track of the folder that a shell is in, as `cd`, subshells and `env -C` change it.
//! Folders are spelled from the one in which the command starts.

#[derive(Clone)]
enum Folder {
    Start,
    At(String),
    /// As after `cd $dir`.
    Unknown,
}

pub struct ShellFolders {
    current: Folder,
    /// Where `cd -` leads.
    previous: Folder,
    /// Where each `popd` leads.
    pushed: Vec<Folder>,
    /// Where `env -C` has led the program that it runs.
    of_program: Option<Folder>,
    /// `current` and `previous` outside each subshell, since a subshell's `cd` ends with it.
    outer: Vec<(Folder, Folder)>,
}

impl ShellFolders {
    pub fn new() -> Self {
        Self::starting_in(Folder::Start)
    }

    fn starting_in(current: Folder) -> Self {
        let (pushed, outer) = (Vec::new(), Vec::new());
        Self { current, previous: Folder::Unknown, pushed, of_program: None, outer }
    }

    /// For a shell that the program in hand starts.
    pub fn for_inner_shell(&self) -> Self {
        Self::starting_in(self.here().clone())
    }

    fn here(&self) -> &Folder {
        self.of_program.as_ref().unwrap_or(&self.current)
    }

    pub fn is_at_start(&self) -> bool {
        matches!(self.here(), Folder::Start)
    }

    /// `name`, as seen from the command's own folder. It always has a slash.
    pub fn path(&self, name: &str) -> Option<String> {
        match self.here() {
            _ if name.starts_with('/') => Some(name.into()),
            Folder::Start => Some(format!("./{name}")),
            Folder::At(folder) => Some(format!("{folder}/{name}")),
            Folder::Unknown => None,
        }
    }

    fn folder(&self, name: Option<&str>) -> Folder {
        name.and_then(|name| self.path(name)).map_or(Folder::Unknown, Folder::At)
    }

    /// `name` is none if it cannot be told.
    pub fn change(&mut self, name: Option<&str>) {
        let folder = self.folder(name);
        self.previous = std::mem::replace(&mut self.current, folder);
    }

    pub fn change_back(&mut self) {
        std::mem::swap(&mut self.current, &mut self.previous);
    }

    pub fn push(&mut self) {
        self.pushed.push(self.current.clone());
    }

    pub fn pop(&mut self) {
        let folder = self.pushed.pop().unwrap_or(Folder::Unknown);
        self.previous = std::mem::replace(&mut self.current, folder);
    }

    pub fn change_for_program(&mut self, name: Option<&str>) {
        self.of_program = Some(self.folder(name));
    }

    pub fn end_program(&mut self) {
        self.of_program = None;
    }

    pub fn open_subshell(&mut self) {
        self.outer.push((self.current.clone(), self.previous.clone()));
    }

    pub fn close_subshell(&mut self) {
        if let Some(outer) = self.outer.pop() {
            (self.current, self.previous) = outer;
        }
    }
}
