//! The usual names of a table's columns. Each list is in order of preference, in lower case and
//! without punctuation.

use super::csv_fields::{SIZE_UNITS, stem_and_unit};

pub const TIME: &str = "startutc startlocal time timestamp ts datetime requesttime arrivaltime \
    arrival eventtime epoch date t optime starttime start timeiso8601 timelocal msec";
/// A request's whole target comes before its path, which may lack the query.
pub const OBJECT: &str = "object objectid objectname objectkey objid obj key oid requesturi \
    requestline request urloriginal path url uri file filename name blob blobname lbn lba id \
    anonblobname requestpath blockid requesturl urlpath httppath httpurl httptarget csuri \
    csuristem xenvoyoriginpath \
    originalurl urlfull uripath reqpath requri requrl target resource";
/// The names that a web server's log has for the column of objects.
pub const URL: &str = "url uri requesturi request requestline path requestpath urloriginal \
    requesturl urlpath httppath httpurl httptarget csuri csuristem xenvoyoriginpath \
    originalurl urlfull uripath reqpath requri requrl target resource";
pub const SIZE: &str = "size objectsize objsize filesize bytes length contentlength len blobbytes \
    valuesize bodybytessent bytessent iosize downstreamcontentsize sccontentlen scbytes \
    httpresponsebodybytes responsesize responsebytes sentbytes byteswritten bytesout";
/// These sizes are those of a web server's answer, and say nothing of what a client wrote.
pub const SENT: &str = "bodybytessent bytessent downstreamcontentsize sccontentlen scbytes \
    httpresponsebodybytes responsesize responsebytes sentbytes byteswritten bytesout";
pub const RECEIVED: &str = "requestcontentsize bytesreceived receivedbytes httprequestbodybytes \
    requestsize requestbytes bytesread bytesin csbytes";
pub const OPERATION: &str = "operation op method httpmethod verb requesttype optype action rw \
    type command cmd requestmethod opname operationname csmethod";
pub const STATUS: &str = "status httpstatus statuscode httpstatuscode responsecode responsestatus \
    httpcode downstreamstatus result scstatus elbstatuscode responsestatuscode \
    httpresponsestatuscode originstatus respstatus respcode httpresponsecode statusint \
    code response";
pub const BUCKET: &str = "bucket bucketname container containername";
pub const COUNT: &str = "opcount repeats repeat repeatcount requestcount numrequests numops \
    requests";
pub const DURATION: &str = "duration latency requesttime requestduration responsetime totaltime \
    elapsed timetaken";
pub const ERROR: &str = "error err errorcode errormessage errormsg errno failed";
pub const SUCCESS: &str = "success succeeded ok";
pub const IS_READ: &str = "read isread reads";
pub const IS_WRITE: &str = "write iswrite writes";
pub const QUERY: &str = "args query querystring csuriquery urlquery requestquery rawquery qs";
pub const AGENT: &str = "useragent httpuseragent agent csuseragent requestuseragent";
pub const HOST: &str = "httphost host vhost requesthost authority xhostheader cshost";

pub struct Name<'a> {
    pub text: &'a str,
    /// The name without punctuation or unit.
    pub stem: String,
    /// The same with its unit, which is part of names like `sc-bytes`.
    whole: String,
    /// The stem of the name's last part, such as `method` in `http.method`.
    inner_stem: String,
}

/// How well a name stands in a list. The lowest is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    /// Whether only the name's last part is in the list.
    pub is_inner: bool,
    position: usize,
}

/// `Object (KB)` and `blob_bytes` are sizes, and not the objects.
fn stem(name: &str) -> String {
    let (stem, unit) = stem_and_unit(name);
    let has_size_unit = unit.is_some_and(|unit| SIZE_UNITS.contains(&unit.as_str()));
    if has_size_unit && ["object", "obj", "blob", "file", "value"].contains(&stem.as_str()) {
        return "objectsize".to_owned();
    }
    stem
}

impl<'a> Name<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            text,
            stem: stem(text),
            whole: text
                .to_lowercase()
                .replace(|c: char| !c.is_alphanumeric(), ""),
            inner_stem: stem(text.rsplit('.').next().unwrap_or(text)),
        }
    }

    pub fn rank(&self, list: &str) -> Option<Rank> {
        let find = |is_inner: bool, names: &[&str]| {
            let position = list.split(' ').position(|usual| names.contains(&usual))?;
            Some(Rank { is_inner, position })
        };
        find(false, &[&self.stem, &self.whole]).or_else(|| find(true, &[&self.inner_stem]))
    }

    pub fn is_among(&self, list: &str) -> bool {
        self.rank(list).is_some()
    }

    pub fn has_unit(&self) -> bool {
        self.stem != self.whole
    }
}

/// How many of these are usual names of the main columns.
pub fn recognized(names: &[String]) -> usize {
    let is_known = |name: &Name<'_>| {
        let ranks = [TIME, OBJECT, SIZE, OPERATION].map(|list| name.rank(list));
        ranks.into_iter().flatten().any(|rank| !rank.is_inner)
    };
    names
        .iter()
        .map(|name| Name::new(name))
        .filter(is_known)
        .count()
}
