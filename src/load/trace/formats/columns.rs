//! Which column of a table holds what.

use super::csv_fields::{SIZE_UNITS, stem_and_unit};
use crate::error::{excerpt, suggest};
use crate::load::trace::Spec;

/// Names in order of preference, in lower case and without punctuation or unit.
const TIME: &str = "time timestamp ts datetime requesttime arrivaltime arrival eventtime epoch \
    date t optime starttime start timeiso8601 timelocal";
const OBJECT: &str = "object objectid objectname objectkey objid obj key oid path url uri file \
    filename name blob blobname lbn lba id anonblobname requesturi request requestpath blockid";
const SIZE: &str = "size objectsize objsize filesize bytes length contentlength len blobbytes \
    valuesize bodybytessent bytessent iosize";
const OPERATION: &str = "operation op method httpmethod verb requesttype optype action rw type \
    command cmd requestmethod opname operationname";
const STATUS: &str = "status httpstatus statuscode httpstatuscode responsecode responsestatus \
    httpcode downstreamstatus result";
const BUCKET: &str = "bucket bucketname container containername";
const COUNT: &str = "opcount repeats repeat repeatcount requestcount numrequests numops \
    requests";
const DURATION: &str = "duration latency requesttime responsetime totaltime elapsed timetaken";
const ERROR: &str = "error err errorcode errormessage errormsg errno failed";
const SUCCESS: &str = "success succeeded ok";
const IS_READ: &str = "read isread reads";
const IS_WRITE: &str = "write iswrite writes";
/// The names that a web server's log has for the column of objects.
const URL: &str = "url uri requesturi request path requestpath";
const QUERY: &str = "args query querystring";
const AGENT: &str = "useragent httpuseragent agent";
const HOST: &str = "httphost host vhost";

#[derive(Default)]
pub struct Columns {
    pub time: usize,
    /// The date's column, where it is apart from the time.
    pub date: Option<usize>,
    pub object: usize,
    pub size: Option<usize>,
    pub operation: Option<usize>,
    /// These two take the place of `operation`.
    pub is_read: Option<usize>,
    pub is_write: Option<usize>,
    pub status: Option<usize>,
    pub error: Option<usize>,
    pub success: Option<usize>,
    pub bucket: Option<usize>,
    pub duration: Option<usize>,
    /// How many like requests the row stands for.
    pub count: Option<usize>,
    /// Whether the objects are requests to a web server.
    pub has_urls: bool,
    /// These three are used only with `has_urls`.
    pub query: Option<usize>,
    pub agent: Option<usize>,
    pub host: Option<usize>,
    /// The columns' names, which are empty where there is no header.
    pub names: Vec<String>,
}

fn is_among(aliases: &str, stem: &str) -> bool {
    aliases.split(' ').any(|alias| alias == stem)
}

/// `Object (KB)` and `blob_bytes` are sizes, and not the objects.
fn stem(name: &str) -> String {
    let (stem, unit) = stem_and_unit(name);
    let has_size_unit = unit.is_some_and(|unit| SIZE_UNITS.contains(&unit.as_str()));
    if has_size_unit && is_among("object obj blob file value", &stem) {
        return "objectsize".to_owned();
    }
    stem
}

struct Header<'a> {
    names: &'a [String],
    stems: Vec<String>,
    /// The stem of the last part of each name, such as `method` in `http.method`.
    inner_stems: Vec<String>,
}

impl<'a> Header<'a> {
    fn new(names: &'a [String]) -> Self {
        let inner = |name: &String| stem(name.rsplit('.').next().unwrap_or(name));
        Self {
            names,
            stems: names.iter().map(|name| stem(name)).collect(),
            inner_stems: names.iter().map(inner).collect(),
        }
    }

    fn by_alias(&self, aliases: &str) -> Option<usize> {
        let among = |stems: &[String]| {
            let mut aliases = aliases.split(' ');
            aliases.find_map(|alias| stems.iter().position(|stem| stem == alias))
        };
        among(&self.stems).or_else(|| among(&self.inner_stems))
    }

    /// The column that the user has given by its number or name, or else one with a usual name.
    fn find(&self, given: &Option<String>, aliases: &str) -> Result<Option<usize>, String> {
        let Some(given) = given else {
            return Ok(self.by_alias(aliases));
        };
        if let Ok(number @ 1..) = given.parse::<usize>()
            && number <= self.names.len()
        {
            return Ok(Some(number - 1));
        }
        let mut names = self.names.iter();
        let found = names.position(|name| name.eq_ignore_ascii_case(given.trim()));
        found.map(Some).ok_or_else(|| {
            let shown: Vec<String> = self.names.iter().take(40).map(|n| excerpt(n)).collect();
            let remedy = suggest(given, shown.iter().map(String::as_str));
            format!("there is no column `{given}`; {remedy}")
        })
    }

    /// Whether the user has said that no column has this role.
    fn is_ruled_out(&self, given: &Option<String>) -> bool {
        given.as_deref() == Some("none") && self.by_alias("none").is_none()
    }

    /// The column of operations. There is none where flags take its place.
    fn operation(&self, spec: &Spec) -> Result<Option<usize>, String> {
        if self.is_ruled_out(&spec.operation_column) {
            return Ok(None);
        }
        let found = self.find(&spec.operation_column, OPERATION)?;
        let flags = [self.by_alias(IS_READ), self.by_alias(IS_WRITE)];
        // Beside flags, `type` is more likely that of the object.
        let is_guess =
            |column: usize| spec.operation_column.is_none() && self.stems[column] == "type";
        let has_flags = flags != [None, None];
        Ok(found.filter(|&column| !(flags.contains(&found) || has_flags && is_guess(column))))
    }

    fn require(&self, given: &Option<String>, aliases: &str, what: &str) -> Result<usize, String> {
        self.find(given, aliases)?.ok_or_else(|| {
            format!(
                "no {what} column among `{}`; name it with --{what}-column ({what}_column in a \
                 campaign)",
                excerpt(&self.names.join(", "))
            )
        })
    }
}

impl Columns {
    /// How many of these are usual names of the main columns.
    pub fn recognized(names: &[String]) -> usize {
        let is_known = |stem: &&String| {
            let mut kinds = [TIME, OBJECT, SIZE, OPERATION].into_iter();
            kinds.any(|aliases| is_among(aliases, stem))
        };
        Header::new(names).stems.iter().filter(is_known).count()
    }

    pub fn in_header(names: Vec<String>, spec: &Spec) -> Result<Self, String> {
        let header = Header::new(&names);
        let time = header.require(&spec.time_column, TIME, "time")?;
        let object = header.require(&spec.object_column, OBJECT, "object")?;
        let size = header.find(&spec.size_column, SIZE)?;
        let operation = header.operation(spec)?;
        let taken = [Some(time), Some(object), size, operation];
        let free = |aliases: &str| {
            let found = header.by_alias(aliases);
            found.filter(|_| !taken.contains(&found))
        };
        let count = match &spec.count_column {
            given if header.is_ruled_out(given) => None,
            Some(_) => header.find(&spec.count_column, COUNT)?,
            // With no size beside it, a plain `count` is as likely one of bytes or blocks.
            None => free(COUNT).or(size.and_then(|_| free("count"))),
        };
        let has_urls = is_among(URL, &header.inner_stems[object]) && free(STATUS).is_some();
        // Otherwise it may be the name of the machine that wrote the line.
        let has_buckets_in_hosts = spec.virtual_hosted || spec.domain.is_some();
        let may_have_flags = operation.is_none() && !header.is_ruled_out(&spec.operation_column);
        let columns = Self {
            time,
            date: free("date"),
            object,
            size,
            operation,
            is_read: free(IS_READ).filter(|_| may_have_flags),
            is_write: free(IS_WRITE).filter(|_| may_have_flags),
            status: free(STATUS),
            error: free(ERROR),
            success: free(SUCCESS),
            bucket: free(BUCKET),
            duration: free(DURATION),
            count,
            has_urls,
            query: free(QUERY).filter(|_| has_urls),
            agent: free(AGENT).filter(|_| has_urls),
            host: free(HOST).filter(|_| has_urls && has_buckets_in_hosts),
            names: Vec::new(),
        };
        Ok(Self { names, ..columns })
    }

    /// The columns that are used, each with its role.
    pub fn used(&self) -> impl Iterator<Item = (&'static str, usize)> + use<> {
        let roles = [
            ("time", Some(self.time)),
            ("date", self.date),
            ("object", Some(self.object)),
            ("bucket", self.bucket),
            ("size", self.size),
            ("operation", self.operation),
            ("read flag", self.is_read),
            ("write flag", self.is_write),
            ("status", self.status),
            ("error", self.error),
            ("success", self.success),
            ("duration", self.duration),
            ("repeat count", self.count),
            ("query", self.query),
            ("user agent", self.agent),
            ("host", self.host),
        ];
        let roles = roles.into_iter();
        roles.filter_map(|(role, column)| Some((role, column?)))
    }

    /// Names the columns by number, since a file may have no header.
    pub fn describe(&self) -> String {
        let numbered = |(role, column): (&str, usize)| format!("{role} {}", column + 1);
        let used: Vec<String> = self.used().map(numbered).collect();
        let has_operations = self.operation.or(self.is_read).or(self.is_write).is_some();
        let has_methods = self.has_urls && stem(&self.names[self.object]) == "request";
        let mut remarks = String::new();
        if !has_operations && !has_methods {
            remarks += " With no operation column, every record is a read.";
        }
        let is_plural = |column: usize| is_among("reads writes", &stem(&self.names[column]));
        if self.is_read.into_iter().chain(self.is_write).any(is_plural) {
            remarks += " A number under `reads` or `writes` is taken for a flag, not for a count.";
        }
        if self
            .status
            .is_some_and(|column| stem(&self.names[column]) == "result")
        {
            remarks += " A number of three digits under `result` is taken for an HTTP status.";
        }
        if self.has_urls && self.bucket.is_none() {
            remarks += " Any path but `/` is taken for an object, a bucket's name too.";
        }
        if self.count.is_some() {
            remarks += " If that count is not of like requests, give --count-column none.";
        }
        if self.count.is_none() && self.names.iter().any(|name| stem(name) == "count") {
            remarks += " If `count` counts repeats, give it as --count-column.";
        }
        format!(
            "Of {} columns, these are used: {}.{remarks}",
            self.names.len(),
            used.join(", ")
        )
    }
}
