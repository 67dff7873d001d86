//! What the conflict finder reports. A race is two jobs on one file in no declared order.
//! It is a conflict if its timing let a job see or leave what it would not in the serial build.

/// How one file that a job read stands with the jobs that write it.
#[derive(Debug, PartialEq)]
pub struct CheckedRead<'a, Job> {
    pub path: &'a str,
    /// Whether the reader is declared to come after a job that writes it.
    pub has_declared_writer: bool,
    /// The races on the file itself.
    pub races: Vec<ReadRace<Job>>,
    /// If the path is a folder that was not there: the races on what earlier jobs leave in it.
    pub races_in_folder: Vec<ReadRace<Job>>,
}

#[derive(Debug, PartialEq)]
pub enum Race<Job> {
    Read(ReadRace<Job>),
    Write(WriteRace<Job>),
    /// `writer` wrote what `producer` declares as an output. No order can mend that.
    ForeignOutput {
        producer: Job,
        writer: Job,
        file: String,
    },
}

/// One job read, or looked for, a file that another writes.
#[derive(Debug, PartialEq)]
pub struct ReadRace<Job> {
    pub reader: Job,
    pub writer: Job,
    pub file: String,
    pub writer_place: WriterPlace,
    /// Whether the writer ended after the first read, which may then have been of too little.
    pub read_before_writer_ended: bool,
    /// Whether the writer created the file before the last read, which may then have been of too much.
    pub read_after_creation: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriterPlace {
    /// It declares the file as an output, so the reader needs it wherever it is in serial order.
    Producer,
    /// It comes before the reader in serial order, so the reader should see the file.
    Earlier,
    /// It comes after, so the reader should not.
    Later,
}

/// Two jobs wrote one file. `second` is the later in serial order, whose write should be the last.
#[derive(Debug, PartialEq)]
pub struct WriteRace<Job> {
    pub first: Job,
    pub second: Job,
    pub file: String,
    pub timing: WriteTiming,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteTiming {
    InOrder,
    Overlapped,
    Reversed,
}
