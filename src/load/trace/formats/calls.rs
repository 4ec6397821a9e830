//! What servers call S3's requests.

use crate::load::trace::http::Action;
use crate::load::trace::record::Operation;

/// Reads the name of a call in S3's API, as AWS or MinIO spells it.
pub fn of_api(name: &str) -> Action {
    match name {
        "GetObject" => Action::Whole(Operation::Read),
        "PutObject" | "PostObject" | "PostPolicyBucket" => Action::Whole(Operation::Write),
        "HeadObject" => Action::Whole(Operation::Head),
        "DeleteObject" => Action::Whole(Operation::Delete),
        "CopyObject" => Action::Whole(Operation::Copy),
        "UploadPart" | "PutObjectPart" => Action::UploadPart,
        "CompleteMultipartUpload" => Action::CompleteUpload,
        "ListObjects" | "ListObjectsV1" | "ListObjectsV2" | "ListObjectsV2M"
        | "ListObjectVersions" => Action::List,
        _ => Action::Other,
    }
}

/// Reads the name of one of the operations of Ceph's gateway.
pub fn of_gateway(name: &[u8]) -> Action {
    Action::Whole(match name {
        b"get_obj" => Operation::Read,
        b"head_obj" | b"stat_obj" => Operation::Head,
        b"put_obj" | b"post_obj" => Operation::Write,
        b"delete_obj" => Operation::Delete,
        b"copy_obj" => Operation::Copy,
        b"complete_multipart" => return Action::CompleteUpload,
        b"list_bucket" => return Action::List,
        _ => return Action::Other,
    })
}
