//! CloudTrail's data events for S3. Other services' events may be among them.

use super::json_lines::{by_object, parse_object};
use super::json_number::Number;
use super::{Context, Format, Signature, calls};
use crate::load::trace::http::{Exchange, Hashing, NOT_FOUND};
use crate::load::trace::record::{Record, Skip};
use serde::Deserialize;
use serde_json::value::RawValue;
use std::borrow::Cow;

pub const FORMAT: Format = Format {
    name: "cloudtrail",
    signature: Signature::Line(|line, _| parse_object::<Event<'_>>(line).is_ok()),
    hashing: Hashing::AsPair,
    read: |input, collector, context| by_object(input, collector, |line| parse(line, context)),
};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Event<'a> {
    event_time: &'a str,
    event_source: &'a str,
    event_name: &'a str,
    error_code: Option<&'a str>,
    user_agent: Option<String>,
    /// Each service has its own shape for these two.
    request_parameters: Option<&'a RawValue>,
    additional_event_data: Option<&'a RawValue>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Parameters<'a> {
    #[serde(borrow)]
    bucket_name: Cow<'a, str>,
    #[serde(borrow)]
    key: Cow<'a, str>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Transfer {
    bytes_transferred_in: Number,
    bytes_transferred_out: Number,
    object_size: Number,
}

fn part<'a, T: Default + Deserialize<'a>>(text: Option<&'a RawValue>) -> Result<T, Skip> {
    text.map_or_else(
        || Ok(T::default()),
        |text| parse_object(text.get().as_bytes()),
    )
}

fn parse(line: &[u8], context: &mut Context) -> Result<Record, Skip> {
    let event: Event<'_> = parse_object(line)?;
    if event.event_source != "s3.amazonaws.com" {
        return Err(Skip::OtherLogLine);
    }
    let parameters: Parameters<'_> = part(event.request_parameters)?;
    let transfer: Transfer = part(event.additional_event_data)?;
    if parameters.bucket_name.is_empty() {
        return Err(Skip::NotAnObject);
    }
    let status = match event.error_code {
        None | Some("") => 200,
        Some("NoSuchKey" | "NoSuchVersion" | "NoSuchBucket" | "NotFound") => NOT_FOUND,
        Some("NotModified") => return Err(Skip::NotModified),
        Some(_) => return Err(Skip::FailedRequest),
    };
    let time_ns = context.dates.parse(event.event_time.as_bytes());
    let agent = event.user_agent.unwrap_or_default();
    context.http.interpret(&Exchange {
        time_ns: time_ns.ok_or(Skip::BadTime)?,
        status,
        agent: agent.trim_start_matches('[').as_bytes(),
        action: Some(calls::of_api(event.event_name)),
        bucket: parameters.bucket_name.as_bytes(),
        key: parameters.key.as_bytes(),
        object_bytes: transfer.object_size.0,
        sent_bytes: transfer.bytes_transferred_out.0,
        received_bytes: transfer.bytes_transferred_in.0,
        ..Exchange::default()
    })
}
