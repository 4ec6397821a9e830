//! The access lines of the front end that RGW had up to Ceph 16. They are like beast's, in whole
//! seconds and with no range.

use super::{Format, Signature, beast};

pub const FORMAT: Format = Format {
    name: "rgw-civetweb",
    signature: Signature::Line(|line, _| beast::CIVETWEB.find(line).is_some()),
    ..beast::FORMAT
};
