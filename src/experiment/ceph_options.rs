//! Options for Ceph's daemons and clients, as a profile or a variant gives them.

use std::collections::BTreeMap;

use anyhow::Result;

use crate::error::{bad_input, excerpt, require, suggest};

/// Ceph options by name. Values may be written as text, numbers or booleans.
pub type CephOptions = BTreeMap<String, toml::Value>;

pub fn option_text(value: &toml::Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}

/// Whether an option may hold a key or a password. It errs towards saying so.
pub fn is_secret(name: &str, value: &str) -> bool {
    let (name, value) = (name.to_lowercase(), value.to_lowercase());
    let is_surely = ["secret", "password", "passwd", "passphrase"]
        .iter()
        .any(|word| name.contains(word) || value.contains(word));
    let is_suspect = |word: &str| {
        [
            "key",
            "keys",
            "token",
            "pass",
            "pw",
            "credential",
            "credentials",
            "cert",
            "crt",
        ]
        .contains(&word)
    };
    let words = |text: &str| text.split(|c: char| !c.is_alphanumeric()).any(is_suspect);
    let is_plain = value.parse::<f64>().is_ok() || value.parse::<bool>().is_ok();
    // An address may have a password or a token in it.
    let is_address = value.contains("://") || value.contains('@');
    let is_a_key = name.ends_with("_key") || name.ends_with("_token");
    is_surely || is_a_key || (!is_plain && (words(&name) || words(&value) || is_address))
}

/// The daemons that an option is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Daemons {
    All,
    Monitors,
    Managers,
    Osds,
    Osd(u32),
    Gateways,
}

const DAEMONS: [(&str, Daemons); 5] = [
    ("global", Daemons::All),
    ("mon", Daemons::Monitors),
    ("mgr", Daemons::Managers),
    ("osd", Daemons::Osds),
    ("rgw", Daemons::Gateways),
];

impl std::fmt::Display for Daemons {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (self, DAEMONS.iter().find(|(_, daemons)| daemons == self)) {
            (Self::Osd(osd), _) => write!(f, "osd.{osd}"),
            (_, known) => f.write_str(known.map_or("", |(name, _)| name)),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct DaemonOption {
    pub who: Daemons,
    pub name: String,
    pub value: String,
}

impl DaemonOption {
    pub fn new(who: &str, name: &str, value: String) -> Result<Self> {
        let one_osd = who
            .strip_prefix("osd.")
            .and_then(|id| id.parse().ok())
            .map(Daemons::Osd);
        let known = DAEMONS
            .iter()
            .find(|(name, _)| *name == who)
            .map(|(_, daemons)| *daemons);
        let who = one_osd.or(known).ok_or_else(|| {
            let names = DAEMONS
                .map(|(name, _)| name)
                .into_iter()
                .chain(["osd.3", "client", "pool"]);
            bad_input!(
                "`{}` is no kind of daemon; {}",
                excerpt(who),
                suggest(who, names)
            )
        })?;
        require!(
            !name.is_empty()
                && name
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || "_-/".contains(c)),
            "this is no option's name; `ceph config ls` lists them"
        );
        Ok(Self {
            who,
            name: name.replace('-', "_"),
            value,
        })
    }

    /// The key that a variant gives it under.
    pub fn key(&self) -> String {
        format!("ceph.{}.{}", self.who, self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_and_passwords_are_secrets_and_limits_on_keys_are_not() {
        for (name, value, expected) in [
            ("rgw_keystone_admin_password", "123456", true),
            ("mgr/dashboard/RGW_API_ACCESS_KEY", "AKIA0", true),
            ("rgw_crypt_s3_kms_encryption_keys", "one=c2VjcmV0", true),
            ("mgr/alerts/hook", "https://example.org/T0/B0", true),
            ("rgw_frontends", "beast ssl_private_key=inline", true),
            (
                "osd_deep_scrub_large_omap_object_key_threshold",
                "200000",
                false,
            ),
            ("rgw_sts_key", "1234567890123456", true),
            ("osd_mclock_profile", "high_client_ops", false),
        ] {
            assert_eq!(is_secret(name, value), expected, "{name}");
        }
    }
}
